import pickle

from asrhybrid.formats.segment import Segment, Segments


def test_segments_behave_as_the_tuple_that_they_stand_for():
    plain = (Segment("a", 0.0, 0.5), Segment("b", 0.5, 0.75), Segment("a", 1.0, 3.0))
    compact = pickle.loads(pickle.dumps(Segments.of(plain)))
    assert (compact, hash(compact), compact[-1], compact[1:], [*reversed(compact)]) == (
        plain, hash(plain), plain[-1], plain[1:], [*reversed(plain)],
    )  # fmt: skip
    assert compact.at_speed(2)[2] == Segment("a", 0.5, 1.5)
    assert not Segments.of(())
