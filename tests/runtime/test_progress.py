from asrhybrid.runtime.progress import counted, listening, say, thread_pool


def test_what_threads_say_reaches_the_listener_of_whoever_started_them():
    events = []
    with listening(events.append), thread_pool(2) as pool:
        list(pool.map(say, ["one", "two", "three"]))
    with thread_pool(2) as pool:
        pool.submit(say, "nobody listens").result()
    assert sorted(event.message for event in events) == ["one", "three", "two"]


def test_a_stage_reports_its_share_and_then_its_end():
    events = []
    with listening(events.append):
        assert list(counted("abcd", "letters")) == list("abcd")
    assert [(event.share, event.ended) for event in events] == [*((n / 4, False) for n in range(5)), (1, True)]


def test_a_listener_that_is_an_empty_collection_still_listens():
    class Log(list):
        __call__ = list.append

    with listening(log := Log()):
        say("heard")
    assert [event.message for event in log] == ["heard"]
