"""Sample sheets as labs and archives write them."""

import random
from itertools import product

import pytest

from nbts_cli import InputError, InputOptions
from nbts_cli.experiment.inputs import read_records
from nbts_cli.experiment.sheet_order import samples_from_sheet
from nbts_cli.experiment.time_order import warn_about_order
from nbts_cli.notes import Notes
from nbts_cli.tables.sheet import SHEET_COLUMNS
from nbts_cli.tables.source import Source
from nbts_cli.tables.times import TimeError, parse_times


@pytest.fixture
def understood(tmp_path):
    def read(text, names="abcdefgh", **settings):
        """Rows end in | here. Gives each series' samples in order, and the notes."""
        (tmp_path / "sheet").write_text(text.replace("|", "\n"))
        options, notes = InputOptions(**settings), Notes()
        records = read_records(Source(str(tmp_path / "sheet")), SHEET_COLUMNS, options, notes)
        samples = samples_from_sheet(records, [list(names)], options, notes)
        return [
            [samples.names[s] for s in course] for course in samples.courses().values()
        ], " ".join(notes.lines)

    return read


@pytest.mark.parametrize(
    ("text", "series"),
    [
        (
            "id,genotype,rep,Time (h)|a,wt,1,0|b,wt,1,4|c,wt,2,0|d,wt,2,4|e,ko,1,4|f,ko,1,0",
            "fe ab cd",
        ),
        ("sample,donor,lane,hours|a,1,x,0|b,1,y,4|c,2,y,0|d,2,x,4", "ab cd"),
        ("sample,tank,RIN,time|a,p,9.1,0|b,p,8.2,4|c,q,7.7,0|d,q,9.3,4", "ab cd"),
        ("sample,group,rep,time|a,x0,1,0|b,x4,1,4|c,x0,2,0|d,x4,2,4", "ab cd"),
        ("sample,treatment,time|a,none,0|b,hot,1|c,hot,2|d,cold,1|e,cold,2", "ade abc"),
        ("sample,treatment,time|a,,0|b,hot,1|c,hot,2|d,cold,1|e,cold,2", "ade abc"),
        ("sample,batch,time|a,1,0|b,2,1|c,1,2|d,2,3", "abcd"),
        ('"condition" "time"|"b" "x" 2|"a" "x" 1|"c" "x" 3', "abc"),
        ("sample,day,time|a,1,20:00|b,2,00:00|c,2,08:00", "abc"),
        ("My experiment,,|Library,Timepoint,Units|c,1,days|a,30,min|b,2,h", "abc"),
        (
            "Source Name\tComment[ENA_RUN]\tTerm Source REF\tComment[FASTQ_URI]\tFactor Value[time]"
            "\tUnit[time unit]\tTerm Source "
            "REF|s2\tb\tEFO\tb_1\t1\thour\tUO|s2\tb\tEFO\tb_2\t1\thour\tUO"
            "|s1\ta\tEFO\ta_1\t30\tminute\tUO|s1\ta\tEFO\ta_2\t30\tminute\tUO",
            "ab",
        ),
    ],
)
def test_ordinary_sheets_are_read_without_a_warning(understood, text, series):
    courses, notes = understood(text)
    assert " ".join(map("".join, courses)) == series and "warning" not in notes


@pytest.mark.parametrize(
    ("text", "message", "way_out"),
    [
        (
            "sample,tank,shelf,time|a,p,u,0|b,p,v,4|c,q,v,0|d,q,u,4",
            "--series tank; or --series shelf",
            {"series": "tank"},
        ),
        ("sample,hours,weeks|a,1,2|b,2,1", "could each be the time", {"time": "hours"}),
        ("sample,age|a,1|b,2", "--time COLUMN", {"time": "age"}),
        ("sample,time|a,20:00|b,22:00|c,00:00|d,02:00", "could be on the next day", None),
        ("sample,time,time_unit|a,1,ml|b,2,ml", "'ml' is not a unit", None),
        ("sample,strain,time|a,x,0|b,x,2|c,y,1|d,y,3|e,,4|f,x,5", "line 6, column 2", None),
        ("name,time|x,1|y,2", "none of its columns", None),
        ("sample,time,series|a,0,x|b,1,x|c,0,y|b,1,y", "Only a shared baseline", None),
    ],
)
def test_ambiguous_sheets_name_the_cause(understood, text, message, way_out):
    with pytest.raises(InputError, match=message):
        understood(text)
    assert way_out is None or understood(text, **way_out)[0][0] == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sample,time,series|a,0,wt|b,1,wt|c,2,wt|d,3,wtt", "'wtt' has only one sample"),
        ("sample,time,series|a,0,wt 1|b,1,wt 1|c,2,WT_1|d,3,WT_1", "differ only in"),
        (
            "sample,time,series|a,0,x|b,6,x|c,24,x|d,0,y|e,6,y|f,42,y",
            "time 42 where every other has 24",
        ),
        ("sample,time,light|a,0,on|b,1,off|c,2,on|d,3,off", "--series light"),
        ("sample,time,series,condition|a,0,1,x|b,1,1,y|c,2,1,x|d,3,1,y", "take turns"),
    ],
)
def test_slips_are_warned_of(understood, text, warning):
    assert warning in understood(text)[1].partition("warning")[2]


@pytest.mark.parametrize(
    ("texts", "times"),
    [
        ("D-7|D-1|D0|D1", [-7, -1, 0, 1]),
        ("T-0|T-30|T-60", [0, 30, 60]),
        ("week-1|week-2", [1, 2]),
        ("Day -2|Day -1|Day 0", [-2, -1, 0]),
        ("0-2h|2-4 h|10-12h", [1, 3, 11]),
        ("baseline|4 h post infection|24-hour|two hours", [0, 4, 24, 2]),
        ("pre|0h|2h", [-2, 0, 2]),
        ("1d12h|2 hours before|1 day 6 h", [36, -2, 30]),
        ("8 am|12 pm|4:30 PM", [8, 12, 16.5]),
        ("heat_30min|heat_2h|heat_4h", [0.5, 2, 4]),
    ],
)
def test_times_as_people_write_them(texts, times):
    assert parse_times(texts.split("|"))[0] == pytest.approx(times)


@pytest.mark.parametrize(
    "texts", ["Day-1|Day-3", "wk-2|wk0|wk1", "0|60|1,440", "control|0|4", "7d|1m"]
)
def test_two_readings_that_order_differently_are_asked_about(texts):
    with pytest.raises(TimeError):
        parse_times(texts.split("|"))


@pytest.mark.parametrize("seed", range(150))
def test_a_suggested_sheet_is_accepted_with_the_right_order(understood, seed):
    rng = random.Random(seed)
    times = rng.choice(
        [
            "0m 15m 30m 1h 12h",
            "0 30min 2h 1d",
            "0h 0.5h 4h 24h",
            "T0 T2 T10",
            "day1 day7 day14",
            "0 5 15 120",
            "30s 2min 1h30",
            "ZT0 ZT4 ZT20",
            "3dpi 10dpi 2wk",
        ]
    ).split()
    arms = rng.choice([[""], ["wt"], ["wt", "ko"], ["Col0", "nia1"], ["D1", "D2"]])
    replicates = rng.choice([["r1", "r2"], ["rep1", "rep2", "rep3"], ["1", "2"], ["A", "B"]])
    joint, layout = rng.choice("_-"), rng.choice([(0, 1, 2), (0, 2, 1), (1, 0, 2)])
    truth = [
        [
            joint.join(filter(None, ((arm, time, replicate)[part] for part in layout)))
            for time in times
        ]
        for arm, replicate in product(arms, replicates)
    ]
    names = sorted(name for course in truth for name in course)
    warn_about_order("counts", names, notes := Notes())
    (warning,) = notes.lines
    assert sorted(understood(warning.partition(":\n")[2], names)[0]) == sorted(truth), warning


@pytest.mark.parametrize(
    "text",
    [
        "sample,day,ZT|a,1,4|b,1,20|c,2,0|d,2,8",
        "sample,Harvest day,time|a,1,08:00|b,1,20:00|c,2,02:00|d,2,08:00",
        "sample,when,hours|a,day 1,4|b,day 1,20|c,day 2,0|d,day 2,8",
        "sample,dpi,hours|a,0,4|b,0,20|c,1,0|d,1,8",
    ],
)
def test_days_beside_hours_count_whatever_they_are_called(understood, text):
    assert understood(text)[0] == [list("abcd")]


def test_days_that_could_be_replicates_are_asked_about(understood):
    text = "sample,day,hours|a,1,4|b,1,20|c,2,4|d,2,20"
    with pytest.raises(InputError, match="pass --series day"):
        understood(text)
    assert understood(text, series="day")[0] == [list("ab"), list("cd")]


def test_replicates_after_a_dot_are_no_times(understood):
    with pytest.raises(InputError, match="number replicates"):
        understood("sample,time|a,T1.1|b,T1.2|c,T2.1|d,T2.2")
