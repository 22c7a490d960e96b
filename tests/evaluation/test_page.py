from postcast.evaluation.page import Details, Notice, Picture, Section, figure, write_page


def test_a_log_axis_is_labelled_in_plain_numbers(tmp_path):
    fig, ax = figure(size=(2, 2))
    ax.set(yscale="log", ylim=(0.01, 10))
    write_page("", "", [Section("", [Picture(fig, "")])], tmp_path / "page.html")
    assert {"0.01", "0.1", "1", "10"} <= {label.get_text() for label in ax.get_yticklabels()}


def test_a_folded_section_is_closed_unless_it_holds_a_notice(tmp_path):
    quiet = Section("Quiet", [Details("<b>", ["text"])], folded=True)
    write_page("", "", [quiet, Section("Loud", [Notice("!")], folded=True)], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert '<details class="section"><summary><h2>Quiet' in page
    assert '<details class="section" open><summary><h2>Loud' in page
    assert "<summary>&lt;b&gt;</summary>" in page


def test_keys_are_set_as_code_and_markup_stays_text(tmp_path):
    write_page("", "write `lead: <i>`", [], tmp_path / "page.html")
    assert "write <code>lead: &lt;i&gt;</code>" in (tmp_path / "page.html").read_text()
