"""The shipped cluster files, changed for a test."""

from helpers import ROOT

CONFIGS = ROOT / "cluster" / "configs"


def on_loopback(kind, folder, **changes):
    text = 'host = "127.0.0.1"\n' + (CONFIGS / f"{kind}.toml").read_text()
    for old, new in changes.items():
        text = text.replace(f"\n{old} = ", f"\n{old} = {new} # ")
    (folder / "cluster.toml").write_text(text)
    return folder / "cluster.toml"
