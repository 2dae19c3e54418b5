"""Small logs and workspaces for the tests of reading."""

from choicechain.settings.loading import build_settings
from choicechain.support.workspace import Workspace
from choicechain.warehouse.load.ingest import ingest
from choicechain.warehouse.window.aggregate import aggregate
from choicechain.warehouse.window.pooled_counts import unmarked
from choicechain.warehouse.window.read_counts import read_logs

NONE = "__none__"


def settings(**values):
    """`on_overwrite="append"` is an input setting, and `window__days=7` one of another section."""
    keys = {key: key.replace("__", ".") if "__" in key else f"input.{key}" for key in values}
    return build_settings((keys[key], value, "test") for key, value in values.items())


def table(counts):
    """Return {"tea coffee > tea": visits}, with the segment in front where it is not `all`."""
    return {
        f"{'' if segment == 'all' else segment + ': '}{' '.join(offered)} > {chosen}": visits
        for segment, offered, chosen, visits in unmarked(counts).iter_rows()
    }


class Folder:
    def __init__(self, root):
        self.root = root
        self.workspace = Workspace(root / "workspace")

    def write(self, content, name="log.csv"):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    def read(self, content, as_of=None, **values):
        return read_logs([self.write(content)], settings(**values), as_of)

    def counts(self, content, as_of=None, **values):
        return table(self.read(content, as_of, **values)[1].counts)

    def ingest(self, *paths, **values):
        return ingest(self.workspace, paths, settings(**values))

    def loaded(self, **values):
        return table(aggregate(self.workspace, settings(**values)).counts)

    def snapshot(self):
        files = (path for path in self.workspace.root.rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files}
