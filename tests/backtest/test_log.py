from datetime import datetime

import pytest
from openpyxl import Workbook

from monitor.backtest.log import read_log
from monitor.config import load_config
from monitor.errors import InputError

CONFIG = """
[network]
directed = false
links = [
  { name = "P1", tail = "sump", head = "east", kind = "pump" },
  { name = "L1", tail = "east", head = "west" },
  { name = "L2", tail = "east", head = "west" },
  { tail = "west", head = "west 2" },
]
[dynamics]
relative_degree = 1
[sensors]
nodes = ["sump", "east", "west", "west 2"]
[labels]
nodes = { sump = "Inlet works" }
links = [["L2", "Bypass"]]
[recording]
timezone = "Europe/Berlin"
"""


def at(text):
    return round(datetime.fromisoformat(f"2025-03-{text}+01:00").timestamp()) * 10**9


@pytest.fixture
def read(tmp_path):
    (tmp_path / "config.toml").write_text(CONFIG)

    def read(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_text(text, encoding)
        return read_log(tmp_path / "log.csv", load_config(tmp_path / "config.toml"))

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("start,end,item,note\n2025-03-14 22:30,2025-03-15 01:00,P1,tripped\n", "utf-8-sig"),
        (
            "Log, 2025\n\nFrom;To;Equipment;Work\n14.03.2025 22:30;15.03.2025 01:00;Pump p-01;tripped\n",
            "utf-16",
        ),
        ("Date,Start,End,Asset,Comment\n14/03/2025,22:30,01:00,P1,tripped\n", "utf-8"),
        ("Date,Time,Fixed,Tag,Comment\n14/03/2025,22:30,15/03/2025 01:00,P1,tripped\n", "utf-8"),
        (
            "Start (UTC)\tEnd (UTC)\tFrom\tTo\tText\n"
            "2025-03-14 21:30\t2025-03-15 00:00\teast\tsump\ttripped\n",
            "utf-8",
        ),
        (
            "Start date,Start time,End date,End time,Link,Why\n"
            "2025-03-14,22:30,2025-03-15,01:00,Inlet Works to east,tripped\n",
            "utf-8",
        ),
    ],
)
def test_one_failure_as_people_write_it(read, text, encoding):
    (entry,), unmatched = read(text, encoding)
    assert (entry.start, entry.end) == (at("14 22:30"), at("15 01:00"))
    assert (entry.links, entry.text, unmatched) == ((0,), "tripped", [])


def test_a_workbook(read, tmp_path):
    book = Workbook()
    book.active.append(["Start", "Item"])
    book.active.append([datetime(2025, 3, 14, 22, 30), "bypass"])
    book.save(tmp_path / "log.xlsx")
    (entry,) = read_log(tmp_path / "log.xlsx", load_config(tmp_path / "config.toml")).entries
    assert (entry.start, entry.links) == (at("14 22:30"), (2,))


def test_items_and_bare_dates(read):
    entries, _ = read(
        "date,what\n14.03.2025,east–west shut\n15.03.2025,west to West 2\n16.03.2025,leak in east\n"
    )
    assert [(one.links, one.node) for one in entries] == [((1, 2), None), ((3,), None), ((0, 1, 2), "east")]
    assert (entries[0].start, entries[0].last, entries[0].end) == (at("14 00:00"), at("15 00:00"), None)


def test_no_row_is_dropped(read):
    rows = {
        "2025-03-14,,P1A": "no link's name",
        "2025-03-14,,sump - west": "no link joins",
        "2025-03-14,,L1 and L2": "several links",
        "last week,,P1": "'last week'",
        ",,P1": "no start",
        "2025-03-14,2025-03-01,P1": "ends before",
    }
    entries, unmatched = read("\n".join(["start,end,item", *rows, "2025-03-14,still open,P1"]))
    assert [(one.line, one.end) for one in entries] == [(8, None)]
    assert [one.line for one in unmatched] == list(range(2, 8))
    assert all(words in one.why for one, words in zip(unmatched, rows.values(), strict=True))


def test_a_log_without_a_start_is_refused(read):
    with pytest.raises(InputError, match=r"log.csv: no column gives the start .*'item', 'cost'"):
        read("item,cost\nP1,30\n")
