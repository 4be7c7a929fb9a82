import gzip
import io
import json
from pathlib import Path
from zipfile import ZipFile

import pytest

import relkit
from relkit import ModelError
from relkit.files.unsupported import refuse_unsupported


def zipped(members):
    buffer = io.BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


GALILEO = '// a tree\ntoplevel "Top";\n"Top" and "A" "B";\n"A" lambda=0.1;\n'
NOTEBOOK = json.dumps({"cells": [{"source": ["kind: system"]}], "nbformat": 4}, indent=1)
ODT = {"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}
FOREIGN = [
    ("tree.dft", GALILEO, "Galileo"),
    ("tree.txt", GALILEO.encode("utf-16"), "Galileo"),
    ("tree.yaml", GALILEO, "Galileo"),
    ("chain.txt", "ctmc\nmodule m\n  s : [0..1] init 0;\nendmodule\n", "PRISM"),
    ("g.dot", 'digraph G {\n  a -> b [label="0.5"];\n}\n', "DOT"),
    ("g.mmd", "graph TD\n  a --> b\n", "Mermaid"),
    ("g.graphml", '<?xml version="1.0"?>\n<graphml></graphml>', "GraphML"),
    ("report.xls", "<!DOCTYPE html>\n<html><table></table></html>", "HTML"),
    ("lab.ipynb", NOTEBOOK, "Jupyter notebook"),
    ("lab.json", NOTEBOOK, "Jupyter notebook"),
    ("model.py", 'import relkit\ndata = {\n  "kind": "system",\n}\n', "Python"),
    ("model.py", "print(1)\n", "Python"),
    ("task.docx", zipped({"[Content_Types].xml": "", "word/document.xml": ""}), "Word"),
    ("task.doc", b"\xd0\xcf\x11\xe0" + "WordDocument\0".encode("utf-16-le"), "Word"),
    ("task.odt", zipped(ODT), "OpenDocument text"),
    ("task.pdf", b"%PDF-1.7\n", "PDF"),
    ("task.rtf", "{\\rtf1\\ansi kind: system}", "RTF"),
    ("photo.csv", b"\xff\xd8\xff\xe0\0\x10JFIF", "image"),
    ("all.zip", zipped({"model.yaml": "kind: system"}), "archive; unpack"),
    ("log.csv.gz", gzip.compress(b"time\n1\n"), "archive; unpack"),
]


@pytest.mark.parametrize(("name", "content", "words"), FOREIGN, ids=[each[0] for each in FOREIGN])
def test_a_foreign_file_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ModelError, match=f"this is .*{words}.*relkit reads YAML"):
        relkit.load(tmp_path / name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1251"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.csv", 'date,опис\n2026-01-02,"it fails:\nimport numpy\n<html>"\n'),
        ("log.txt", 'date,опис\n2026-01-02,"it fails:\ndigraph {\n"\n'),
        ("log.csv", "toplevel;BM;module\n1;2;3\n"),
        ("model.dft", "# import relkit\nkind: graph\ntitle: граф"),
        ("model.json", '{"kind": "system", "title": "cells"}'),
        ("tree.xml", '<?xml version="1.0"?>\n<!-- <html> -->\n<!DOCTYPE opsa-mef>\n<opsa-mef/>'),
    ],
)
def test_text_that_relkit_reads_passes(name, text, encoding):
    assert refuse_unsupported(text.encode(encoding), name) is None


def test_the_sample_files_pass():
    samples = [path for path in (Path(__file__).parent / "samples").rglob("*") if path.is_file()]
    assert samples
    assert not any(refuse_unsupported(path.read_bytes(), path.name) for path in samples)
