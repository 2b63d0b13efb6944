"""What a notebook shows, with a stand-in for its kernel."""

import sys
import time
from types import SimpleNamespace


def test_progress_needs_no_widgets_and_a_warning_shows_once(select, monkeypatch, capsys):
    shown, ever = {}, []

    def publish(forms, metadata, transient, update):
        assert update == (transient["display_id"] in shown)
        shown[transient["display_id"]] = forms["text/plain"]
        ever.append(forms["text/html"])

    shell = SimpleNamespace(kernel=None, display_pub=SimpleNamespace(publish=publish))
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    result = select(
        lambda system: time.sleep(0.04) or len(system), systems=["<b>", "longer"], budget=16, batch=1, progress=True
    )
    assert any("<progress" in html and "led by &lt;b&gt;" in html for html in ever)
    message = result.warnings[0].message
    assert ("".join(shown.values()).count(message), capsys.readouterr().err) == (1, "")
    assert (result._repr_html_().count("Warning: "), "".join(shown.values())) == (len(result.warnings), "")
