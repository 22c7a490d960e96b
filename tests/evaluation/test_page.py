from postcast.evaluation.page import Picture, Section, figure, write_page


def test_a_log_axis_is_labelled_in_plain_numbers(tmp_path):
    fig, ax = figure(size=(2, 2))
    ax.set(yscale="log", ylim=(0.01, 10))
    write_page("", "", [Section("", [Picture(fig, "")])], tmp_path / "page.html")
    assert {"0.01", "0.1", "1", "10"} <= {label.get_text() for label in ax.get_yticklabels()}
