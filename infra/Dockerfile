# From the repository's root: docker build -f infra/Dockerfile -t choicechain .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/choicechain \
    && /opt/choicechain/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        "/source[postgres,s3,dask]"

FROM python:3.12-slim
COPY --from=build /opt/choicechain /opt/choicechain
RUN useradd --uid 10001 --home-dir /var/lib/choicechain --create-home choicechain \
    && chmod 755 /var/lib/choicechain
USER 10001
WORKDIR /var/lib/choicechain
ENV PATH=/opt/choicechain/bin:$PATH \
    PREFECT_HOME=/var/lib/choicechain/prefect \
    PREFECT_UI_STATIC_DIRECTORY=/var/lib/choicechain/prefect/ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1
ENTRYPOINT ["choicechain"]
CMD ["--help"]
