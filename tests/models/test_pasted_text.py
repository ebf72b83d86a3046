"""Text that is nearly TOML."""

import pytest

import ecobasin


def test_a_file_copied_from_markdown_is_named_as_such(tmp_path):
    (tmp_path / "m.toml").write_text('```toml\n[states]\nx = 1\n[equations]\nx = "-x"\n```\n')
    with pytest.raises(ecobasin.InputError, match="fence copied from Markdown"):
        ecobasin.load_model(tmp_path / "m.toml")
