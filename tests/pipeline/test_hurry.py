from stream_defence.pipeline.hurry import Hurry


def hurried(backlogs):
    hurry = Hurry()
    return [n for n, backlog in enumerate(backlogs) if hurry.update(backlog, dropping=False)]


def test_it_starts_at_three_waiting_frames_and_ends_at_none():
    assert hurried([0, 2, 2, 3, 2, 1, 0, 2]) == [3, 4, 5]


def test_dropping_starts_it_and_keeps_it_up():
    hurry = Hurry()
    assert [hurry.update(0, dropping=dropping) for dropping in (True, True, False)] == [True, True, False]


def test_stalls_that_are_far_apart_each_pass():
    assert hurried(([3] + [0] * 49) * 6) == list(range(0, 300, 50))


def test_a_machine_that_keeps_falling_behind_stays_at_one_effort_and_later_tries_again():
    assert hurried(([3] + [0] * 19) * 3 + [0] * 400) == [0, 20, *range(40, 340)]
