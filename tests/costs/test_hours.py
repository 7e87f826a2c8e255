"""A link table's hours, as people type them."""

from datetime import datetime, timedelta

import pytest

from cityroute.costs.hours import condition_of
from cityroute.rules.conditions import holds

WEEK = [datetime(2026, 3, 2) + timedelta(minutes=30 * step) for step in range(7 * 48)]

SPELLINGS = {
    "07:00-09:00": [
        *("7-9", "7:00 – 9:00", "0700-0900", "700-900", "07.00-09.00", "7h-9h", "7h00 - 9h00"),
        *("7am-9am", "7-9 AM", "7 a.m. to 9 a.m.", "from 7 until 9", "07:00:00-09:00:00"),
        *("7点至9点", "7时-9时", "07：00～09：00", "上午7点到9点", "每天 7:00-9:00", "daily 7-9"),
    ],
    "Mo-Fr 07:00-09:00": [
        *("Mo-Fr 07:00–09:00", "Mon-Fri 7-9", "Monday to Friday, 7am - 9am", "weekdays 7-9"),
        *("MON–FRI: 07:00—09:00", "07:00-09:00 Mo-Fr", "7-9 on weekdays", "7-9 (Mon-Fri)"),
        *(
            "周一至周五 7:00-9:00",
            "星期一到五7点-9点",
            "工作日07:00~09:00",
            "M-F 7-9",
            "Mon.-Fri. 7-9",
        ),
    ],
    "Mo-Fr 07:00-09:30,16:00-18:00": [
        *(
            "Mon-Fri 7-9:30am & 4-6pm",
            "Mo-Fr 07:00-09:30 16:00-18:00",
            "Mo-Fr 7:00-9:30 / 16:00-18:00",
        ),
        *("Mo-Fr 07:00-09:30; Mo-Fr 16:00-18:00", "Mo-Fr 07:00-09:30; 16:00-18:00"),
        *("工作日7点-9点半、下午4点-6点", "Mo-Fr 07:00-09:30\n16:00-18:00"),
    ],
    "Mo-Fr 07:00-09:00; Sa 10:00-12:00": ["Mon-Fri 7-9, Sat 10-12", "Mon-Fri 7-9 Sat 10am-noon"],
    "Mo-Su 08:00-18:00; Sa 09:00-12:00": ["Mon-Sun 8-18; Sat 9-12"],
    "Sa,Su": ["weekends", "Sat & Sun", "Saturdays and Sundays", "Sa Su", "Sat/Sun", "周六、周日"],
    "Tu,Th": ["Tues, Thurs", "tue thu all day"],
    "22:00-06:00": ["22-6", "10pm-6am", "10-6am", "2200-0600", "22:00-次日06:00"],
    "19:00-21:00": ["1900-2100", "7-9pm", "7pm-9"],
    "11:00-13:00": ["11-1pm", "11am-1"],
    "20:00-24:00": ["8pm-midnight", "20-24", "2000-2400"],
    "2026 Mar 03 07:00-09:00": ["2026-03-03 07:00-09:00", "2026年3月3日 7点-9点"],
    "2026 Mar 03-2026 Mar 05": ["2026-03-03 to 2026-03-05", "2026/3/3 - 2026/3/5", "Mar 03–05"],
    "24/7": ["2025-2030", "2020-2030"],  # Years.
}


@pytest.mark.parametrize(
    ("strict", "typed"), [(strict, one) for strict, typed in SPELLINGS.items() for one in typed]
)
def test_typed_hours_hold_when_their_strict_form_does(strict, typed):
    condition = condition_of(typed)
    assert condition
    assert [holds(condition, at) for at in WEEK] == [holds(strict, at) for at in WEEK]


@pytest.mark.parametrize("typed", ["", "N/A", "-", "None", "24/7", "Always", "all day", "全天"])
def test_a_placeholder_means_at_all_hours(typed):
    assert condition_of(typed) == ""


@pytest.mark.parametrize(
    "typed",
    [
        "9-5",
        "8",
        "07:00",
        "peak",
        "早高峰",
        "7:70-9",
        "25-26",
        "2026-07-09 00:00:00",
        "9-Jul",
        "on",
    ],
)
def test_what_is_in_doubt_is_not_guessed(typed):
    assert condition_of(typed) is None
