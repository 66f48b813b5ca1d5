import gc

import pytest

from faintwave.base.garbage import OBJECTS_A_COLLECTION, collecting_seldom


@pytest.mark.parametrize(("own", "within"), [(700, OBJECTS_A_COLLECTION), (0, 0), (10**6, 10**6)])
def test_a_caller_gets_its_own_setting_back_even_after_an_error(own, within):
    before, seen = gc.get_threshold(), []

    def fail():
        with collecting_seldom():
            seen.append(gc.get_threshold()[0])
            raise KeyError

    gc.set_threshold(own)
    try:
        with pytest.raises(KeyError):
            fail()
        assert [*seen, gc.get_threshold()[0]] == [within, own]
    finally:
        gc.set_threshold(*before)
