import pytest

from relkit import ModelError, ModelWarning
from relkit.files.tables import layouts
from relkit.files.tables.columns import ARCS, COMPONENTS, ELEMENTS
from relkit.files.tables.reader import parse_table
from relkit.files.tables.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")


def elements(text, declared=(), **settings):
    table = parse_table(text, "t.csv", Settings(**settings), ELEMENTS.knows)
    return layouts.read_elements(table, declared, {})


def arcs(text, **settings):
    table = parse_table(text, "t.csv", Settings(**settings), ARCS.knows)
    columns = layouts.read_arcs(table, {})[0]
    rows = zip(*columns.values(), strict=True)
    return [{key: x for key, x in zip(columns, row, strict=True) if x is not None} for row in rows]


def components(text):
    return layouts.read_components(parse_table(text, "t.csv", known=COMPONENTS.knows), {})[0]


@pytest.mark.parametrize(
    "header",
    [
        "name;type;errors.gap_1;detect;false_alarm;time;time_sd;note",
        "Element;Kind;Errors: Gap 1;Detection;False alarm;Mean time (min);SD of time (min);#price",
        "step;type;gap_1 errors;detect;FALSE-ALARM;mean;sd;Description",
        "Назва;Тип;Помилки (gap_1);Виявлення;Хибна тривога;Середній час, хв;СКВ часу, хв;Примітка",
    ],
)
def test_spellings_of_the_columns_of_elements(header):
    text = f"{header}\nenter;Робота;5%;0;-;5;1,5;7\nverify;CHECK;0;skill;0,02;1;0;"
    assert elements(text, ["gap_1"])[0] == {
        "enter": {"type": "work", "errors": {"gap_1": 0.05}, "time": {"mean": 5, "sd": 1.5}},
        "verify": {"type": "check", "detect": "skill", "false_alarm": 0.02, "time": 1},
    }


def test_a_fault_in_the_data_leads_to_its_cell():
    _, source = elements("name,type,errors.a,errors.b,time,time sd\nw,work,1,2,3,4\n\nv,work,,5,6")
    assert source.locate(("v", "errors", "b")) == "t.csv, line 4, column 'errors.b'"
    assert source.locate(("w", "time", "normal", "sd")) == "t.csv, line 2, column 'time sd'"
    assert source.locate(("v", "time")) == "t.csv, line 4, column 'time'"
    assert source.locate(("w", "errors")) == "t.csv, line 2"
    assert source.locate(("nobody",)) == source.locate(()) == "t.csv"


@pytest.mark.parametrize(
    ("header", "cells", "cost"),
    [
        ("cost;cost variance", "5;4", {"mean": 5, "sd": 2}),
        ("cost min;cost max", "1;3", {"uniform": [1, 3]}),
        ("min cost;most likely cost;max cost", "1;2;9", {"pert": [1, 2, 9]}),
        ("cost shape;cost scale", "2;3", {"gamma": {"shape": 2, "scale": 3}}),
        ("cost;cost distribution", "2;Exponential", {"exponential": {"mean": 2}}),
        ("cost;cost sd;cost law", "9;1;normal", {"normal": {"mean": 9, "sd": 1}}),
        ("cost", "{triangle: [1, 2, 4]}", {"triangle": ["1", "2", "4"]}),
    ],
)
def test_distributions_in_columns(header, cells, cost):
    assert arcs(f"from;to;p;{header}\n007;no;1;{cells}") == [
        {"from": "007", "to": "no", "probability": 1, "cost": cost}
    ]


def test_components():
    text = "Component,Reliability,q,Failure rate (1/h),MTTF,shape,scale\n"
    text += "a,0.99\nb,,1e-9\nc,,,1e-5\nd,,,,500\ne,,,,,1.5,2000"
    assert components(text) == {
        "a": 0.99,
        "b": {"failure_probability": 1e-9},
        "c": {"rate": 1e-5},
        "d": {"rate": 0.002},
        "e": {"weibull": {"shape": 1.5, "scale": 2000}},
    }


def test_columns_can_be_chosen():
    read = arcs("i,j,P(i→j)\na,b,1", columns={"from": "i", "to": "j", "probability": "p(i→j)"})
    assert read == [{"from": "a", "to": "b", "probability": 1}]


def test_an_index_is_passed_over_and_unknown_text_is_reported():
    assert len(arcs(",from,to,p\n0,a,b,1\n1,b,c,1")) == 2
    with pytest.warns(ModelWarning, match="'owner'.*left out"):
        assert len(arcs("from,to,p,owner\na,b,1,Ann")) == 1


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (arcs, "from,to,p,tmie\na,b,1,t", "unknown column 'tmie'; did you mean 'time'"),
        (arcs, "from,to,p,wages\na,b,1,5", "start its header with #"),
        (arcs, "from,to,,p\na,b,5,1", "no header"),
        (arcs, "from,p\na,1", "needs a column 'to'"),
        (arcs, "from,to,p,probability\na,b,1,1", "mean the same"),
        (arcs, "from,to,p\n", "no arcs below the header"),
        (arcs, "from,to,p\na,,1", "line 2, column 'to': this cell is empty"),
        (arcs, "from,to,p,time sd\na,b,1,2", "line 2: time has sd; give it a mean"),
        (arcs, "from,to,p,time (h),time sd (km)\na,b,1,2,3", "cannot be converted"),
        (arcs, "from,to,p,time,law\na,b,1,2,normol", "did you mean 'normal'"),
        (arcs, "from;to;p\na;b;{a: 0,5}", "column 'p': YAML splits"),
        (elements, "name,type\na,work\na,check", "line 3, column 'name': 'a' is given twice"),
        (elements, "name,type,errors.a,errors\nw,work,0.1,0.2", "both for all types and for one"),
        (components, "name,p,rate\na,0.9,0.1", "has reliability and rate; give it just one"),
        (
            components,
            "name,rate (1/год),mttf (km)\na,1",
            "column 'mttf .km.': .* cannot be converted to h",
        ),
        (components, "name,p\na,", "has no value"),
        (components, "name,mttf\na,0", "above 0"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(ModelError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("from,to,p,cost,\n,,,mean,sd", {"cost": {"mean": 2, "sd": 3}}),
        ("from,to,p,cost,\nfrom,to,p,mean,sd", {"cost": {"mean": 2, "sd": 3}}),
        ("from,to,p,time,\n,,,min,max", {"time": {"uniform": [2, 3]}}),
        ("from,to,p,time,cost\n,,,min,$", {"time": 2, "cost": 3}),
    ],
)
def test_a_header_of_two_rows(header, expected):
    assert arcs(f"{header}\na,b,1,2,3") == [{"from": "a", "to": "b", "probability": 1, **expected}]
