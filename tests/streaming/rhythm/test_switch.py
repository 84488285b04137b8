from streaming.rhythm.switch import Switch, SwitchRule

RULE = SwitchRule(on_above=1, on_total=10, off_below=-1, off_total=6, longest_doubt_s=20)


def changes(switch, evidence, start_s=1):
    dated = ((at, switch.push(value, at)) for at, value in enumerate(evidence, start_s))
    return [(at, changed_s) for at, changed_s in dated if changed_s is not None]


def test_a_change_is_dated_to_where_its_evidence_began():
    assert changes(Switch(RULE), [-5] * 10 + [3] * 10 + [-3] * 10) == [(15, 10), (23, 20)]


def test_a_short_burst_changes_nothing_but_holds_back_what_is_settled():
    switch = Switch(RULE)
    assert changes(switch, [-5] * 10 + [3] * 4) == []
    assert switch.settled_s == 10
    assert changes(switch, [-5] * 2, start_s=15) == []
    assert switch.settled_s == 16


def test_doubt_cannot_hold_it_back_for_ever():
    switch = Switch(RULE)
    changes(switch, [3] + [1] * 99)
    assert (switch.on, switch.settled_s) == (False, 80)


def test_after_a_break_the_state_must_be_shown_again():
    switch = Switch(RULE)
    changes(switch, [5] * 10)
    switch.resume(100)
    assert changes(switch, [0], start_s=101) == []
    assert not switch.caught_up
    assert changes(switch, [-5], start_s=102) == [(102, 100)]
