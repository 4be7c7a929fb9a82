"""Files in formats that relkit does not read, known by their content and told by their name."""

import codecs
import io
import re
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from relkit.core.errors import ModelError

_READS = "relkit reads YAML, JSON, CSV, xlsx, xls, ods and Open-PSA XML"
_COPY = "copy its table into a spreadsheet and save that as xlsx or CSV, or type the model in YAML"
_TYPE = "type its numbers into a spreadsheet, or its model into a YAML file"
_UNPACK = "unpack it, and give the model file or the table that is in it"
_RESAVE = "open it in its own program, and save the table as xlsx or CSV"
_ARCS = "list its arcs in a table with the columns from, to, and probability or rate"
_TREE = "convert it to Open-PSA XML, or write it in YAML as kind: system"

_Format = tuple[str, str]
"""What a file is, and what to do with it."""

_WORD = "a Word document", _COPY
_SLIDES = "a presentation", _COPY
_IMAGE = "an image", _TYPE
_GALILEO = "a fault tree in the Galileo format", f"if its gates are static, {_TREE}"
_PRISM = "a PRISM model", f"if it is a Markov chain, {_ARCS}"
_PYTHON = "a Python script", "run it with python; to get a model file from it, call relkit.save"
_NOTEBOOK = "a Jupyter notebook", "open it with relkit lab, and give the model file that it uses"
_BINARY: dict[bytes, _Format] = {
    rb"\s*%PDF-": ("a PDF document", _COPY),
    rb"\{\\rtf": ("an RTF document", _COPY),
    rb"AT&TFORM|%!PS": ("a DjVu or PostScript document", _TYPE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP": _IMAGE,
    rb"\0\0\0.ftyp(?:hei|avif|mif)": _IMAGE,
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|BZh.1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        "an archive",
        _UNPACK,
    ),
    rb"SQLite format 3\0|\0\x01\0\0Standard (?:Jet|ACE)": ("a database", _RESAVE),
    rb"PAR1\x15|ARROW1\0": ("a Parquet or Arrow table", _RESAVE),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB data file", _RESAVE),
    rb"\x93NUMPY|\x89HDF|\x80[\x04\x05]\x95": ("a NumPy, HDF5 or pickle file", _RESAVE),
    rb"\$FL[23]@|<stata_dta>|RD[AX][23]\n": ("a data file of SPSS, Stata or R", _RESAVE),
    rb"L\0\0\0\x01\x14\x02\0": ("a Windows shortcut", "give the file that it points to"),
}
_MEMBERS: dict[str, _Format] = {
    "word/": _WORD,
    "ppt/": _SLIDES,
    "visio/": ("a Visio drawing", _ARCS),
    "Index/Document.iwa": ("a document of Apple Numbers or Pages", _RESAVE),
}
_OPEN_DOCUMENT: dict[bytes, _Format] = {
    b"text": ("an OpenDocument text", _COPY),
    b"presentation": _SLIDES,
    b"graphics": ("an OpenDocument drawing", _TYPE),
}
_ROOTS: dict[str, _Format] = {
    **dict.fromkeys(["html", "head", "body", "meta", "table", "div"], ("an HTML page", _COPY)),
    **dict.fromkeys(["mxfile", "mxgraphmodel"], ("a draw.io diagram", _ARCS)),
    **dict.fromkeys(["graphml", "gexf"], ("a graph in GraphML or GEXF", _ARCS)),
    "svg": ("an SVG image", _TYPE),
    "workbook": ("a workbook in the XML format of Excel 2003", _RESAVE),
    "office:document": ("a flat OpenDocument file", _RESAVE),
    "w:worddocument": _WORD,
    "pnml": ("a Petri net in PNML", _ARCS),
}
_TEXTS: dict[str, _Format] = {
    r'^\s*(?i:toplevel)\s+"?[^\s;,"][^;,\n]*;\s*(?://.*)?$': _GALILEO,
    r"^\s*module\s+\w+\s[\s\S]*\bendmodule\b|^(?:dtmc|ctmc|mdp)\s*$(?=[\s\S]*;)": _PRISM,
    r'^\s*(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|"[^"\n]*"))?\s*\{': (
        "a Graphviz DOT graph",
        _ARCS,
    ),
    r"^(?:graph|flowchart) (?:TD|TB|LR|RL|BT)\b|^stateDiagram": ("a Mermaid diagram", _ARCS),
    r"^@startuml": ("a PlantUML diagram", _ARCS),
    r"^\\documentclass|^\\begin\{(?:tabular|table|document)\}": ("a LaTeX document", _COPY),
    r"^import [\w.]+(?: as \w+)?\s*$|^from [\w.]+ import [\w(*]|^def \w+\(.*:\s*$": _PYTHON,
}
_SUFFIXES: dict[str, _Format] = {
    ".dft": _GALILEO,
    **dict.fromkeys([".prism", ".pm", ".sm", ".nm"], _PRISM),
    ".jani": ("a JANI model", f"if it is a Markov chain, {_ARCS}"),
    ".py": _PYTHON,
    ".m": ("a MATLAB script", _TYPE),
    ".r": ("an R script", _TYPE),
}
_ROOT = re.compile(
    r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:!doctype\s+)?([\w:-]+)[\s>/]", re.I | re.S
)
_KIND = re.compile(r"""^[ \t{]*["']?kind["']? *:""", re.MULTILINE)
_SAMPLE = 20_000


def refuse_unsupported(content: bytes, name: str) -> None:
    """Refuse a file of a format that relkit knows of but does not read. Any other passes."""
    if found := _binary_format(content) or _text_format(content, Path(name).suffix.lower()):
        what, cure = found
        raise ModelError(f"this is {what}; {cure}. {_READS}", place=name)


def _binary_format(content: bytes) -> _Format | None:
    if content.startswith(b"PK\x03\x04"):
        return _zipped_format(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        streams = {"Workbook": None, "WordDocument": _WORD, "PowerPoint Document": _SLIDES}
        named = (key for key in streams if f"{key}\0".encode("utf-16-le") in content)
        return streams[next(named, "Workbook")]
    return next(
        (found for start, found in _BINARY.items() if re.match(start, content[:300], re.S)), None
    )


def _zipped_format(content: bytes) -> _Format | None:
    try:
        with ZipFile(io.BytesIO(content)) as archive:
            members = archive.namelist()
    except (BadZipFile, ValueError, NotImplementedError):
        return None  # the reader of workbooks says that it is damaged
    if any(member.lower().startswith("xl/") for member in members):
        return None
    for start, found in _MEMBERS.items():
        if any(member.startswith(start) for member in members):
            return found
    if "content.xml" in members:
        kind = re.search(rb"opendocument\.([a-z]+)", content[:200])
        return _OPEN_DOCUMENT.get(kind[1]) if kind else None
    return None if "[Content_Types].xml" in members else ("a zip archive", _UNPACK)


def _text_format(content: bytes, suffix: str) -> _Format | None:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    text = _ascii(content[:_SAMPLE])
    if root := _ROOT.match(text):
        return _ROOTS.get(root[1].lower())
    if text.lstrip().startswith("{"):
        ends = text + _ascii(content[-1000:])
        if re.search(r'"nbformat"\s*:\s*\d', ends) and re.search(r'"cells"\s*:\s*\[', ends):
            return _NOTEBOOK
    if suffix != ".py" and _KIND.search(text):
        return None
    # A cell or a comment may quote code, so only the start of a file can show its format.
    lines = [line for line in text.splitlines() if not re.match(r"\s*(#|//|%|$)", line)]
    for pattern, found in _TEXTS.items():
        if match := re.search(pattern, body := "\n".join(lines), re.MULTILINE):
            before = body[: match.start()].replace('"""', "")
            is_data = suffix in (".csv", ".tsv", ".yaml", ".yml", ".json") and before.strip()
            if not is_data and not before.count('"') % 2:
                return found
    return None if _KIND.search(text) else _SUFFIXES.get(suffix)


def _ascii(content: bytes) -> str:
    """The signs that show a format, which are the same in every encoding once zeros are gone."""
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        content = content.replace(b"\0", b"").removeprefix(mark)
    return content.decode(errors="replace")
