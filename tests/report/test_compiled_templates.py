"""The cache of compiled templates may never change what a template gives, or stop it."""

import pytest

from be_lib.common import compiled_templates
from be_lib.report import wording


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled_templates, "user_cache_dir", lambda *_, **__: str(tmp_path / "cache"))
    return tmp_path / "cache"


def filled(template):
    return wording.Wording({"pk/own.md.j2": template.encode()}).text("pk/own")


def test_an_edited_template_is_compiled_again(cache):
    assert [filled(text) for text in ("Pass", "Fail", "Fail")] == ["Pass", "Fail", "Fail"]
    assert len(list(cache.iterdir())) == 1


@pytest.mark.usefixtures("cache")
def test_what_a_filter_gave_is_not_kept_when_the_code_changes(monkeypatch):
    assert filled('{{ "pass" | opening }}') == "Pass"
    monkeypatch.setitem(wording.FILTERS, "opening", str.upper)
    monkeypatch.setattr(compiled_templates, "_state_of_the_code", lambda: "a later release")
    assert filled('{{ "pass" | opening }}') == "PASS"


@pytest.mark.parametrize("kept", [0, 12, 20, 70, -30])
def test_a_file_that_was_cut_short_is_ignored(cache, kept):
    filled("Pass")
    (file,) = cache.iterdir()
    file.write_bytes(file.read_bytes()[:kept])
    assert filled("Pass") == "Pass"


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file stands in the folder's place")
    assert filled("Pass") == "Pass"
