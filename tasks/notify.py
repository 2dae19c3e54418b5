"""Send an alert through a Prefect notification block."""

from typing import Any

from prefect.blocks.core import Block


def notify(block_name: str, subject: str, body: str) -> str | None:
    """Return what went wrong. Raising it would hide the fault that is being reported."""
    try:
        block: Any = Block.load(block_name)
        with block.raise_on_failure():
            block.notify(body, subject=subject)
    except Exception as error:
        # Only the type is shown, as these errors quote the block's secret URL.
        return (
            f'The alert was not sent by the block "{block_name}" ({type(error).__name__}). '
            "Check that alerts.block is TYPE/NAME of a notification block on this Prefect server."
        )
    return None
