import walras
from tests.builders import merit_order


def test_a_long_log_keeps_its_start_and_its_end():
    whole, cut = walras.run(merit_order()), walras.run(merit_order(), message_rows=60)
    assert len(whole.messages) > 60
    assert len(cut.messages) == 60
    assert cut.messages.head(30).equals(whole.messages.head(30))
    assert cut.messages.tail(30).reset_index(drop=True).equals(whole.messages.tail(30).reset_index(drop=True))
    assert any(f"{(len(whole.messages) - 60) // 3} messages" in note for note in cut.notes)
