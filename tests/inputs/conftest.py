import pytest

from fl_alloc import load_scenario


@pytest.fixture
def load(tmp_path, monkeypatch):
    """`load(table, toml, **overrides)` writes the files that are given, and loads them."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    def run(table=None, toml=None, **overrides):
        if toml is None:
            return load_scenario(write("devices.csv", table), **overrides)
        if table is not None:
            toml = f'devices = "{write("devices.csv", table)}"\n{toml}'
        return load_scenario(write("scenario.toml", toml), **overrides)

    return run
