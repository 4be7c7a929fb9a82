from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest

from relkit import __version__
from relkit.report.checksums import update_folder
from relkit.report.lab import unpack


def test_unpacking_again_keeps_what_the_user_changed(tmp_path):
    assert unpack(tmp_path) == []
    (tmp_path / "0_start_here.ipynb").write_text("mine")
    (tmp_path / "data" / "retail.yaml").unlink()
    assert unpack(tmp_path) == ["0_start_here.ipynb"]
    assert (tmp_path / "0_start_here.ipynb").read_text() == "mine"
    assert (tmp_path / "data" / "retail.yaml").exists()


def test_a_new_release_replaces_only_untouched_files(tmp_path):
    (tmp_path / "c").write_text("there before")
    update_folder(tmp_path, dict.fromkeys("abc", b"old"))
    (tmp_path / "b").write_text("mine")
    assert update_folder(tmp_path, dict.fromkeys("abc", b"new")) == ["b", "c"]
    assert [(tmp_path / name).read_text() for name in "abc"] == ["new", "mine", "there before"]


@pytest.mark.browser
def test_the_server_asks_for_its_token(lab_server):
    address, token = lab_server
    opener = build_opener(ProxyHandler({}))
    with opener.open(f"{address}/api/contents?token={token}") as listing:
        assert b"0_start_here.ipynb" in listing.read()
    with pytest.raises(HTTPError, match="403"):
        opener.open(f"{address}/api/contents")


@pytest.mark.browser
def test_a_terminal_finds_relkit(lab):
    page = lab.terminal()
    page.evaluate(
        """() => { window.printed = '';
        jupyterapp.shell.currentWidget.content.session.messageReceived.connect(
            (_, message) => { printed += message.content.join('') }) }"""
    )
    # The quotes keep the echo of the typed line from ending the wait.
    page.keyboard.type('relkit --version; echo fini"shed"\n')
    page.wait_for_function("printed.includes('finished')")
    assert __version__ in page.evaluate("printed")
