"""What every night would do once in a new process, done before the children are forked.

Nothing here may use Polars or DuckDB, whose threads would not survive the fork.
"""

import scipy.optimize  # noqa: F401

import tests.pipeline.write_steps  # noqa: F401
from choicechain.pipeline.aggregate.fingerprint import code_version
from choicechain.report.render import _packed_plotly, _templates

code_version()
_packed_plotly()
for name in _templates().list_templates(["j2"]):
    _templates().get_template(name)
