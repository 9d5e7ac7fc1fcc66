import re
import signal
import sys
import urllib.request

import pytest

from monitor.errors import LinkmonError
from tests.support import LINKMON, Process, embedded_broker, listening, run_cli


def assert_nothing_is_left(output, folder):
    ports = {int(port) for port in re.findall(r"127\.0\.0\.1:(\d+)", output)}
    assert len(ports) == 2
    assert not any(map(listening, ports))
    assert list(folder.iterdir()) == []


def test_it_passes_the_load_step_names_the_valve_and_ends_by_itself(tmp_path):
    done = run_cli("demo", cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert re.search(
        r"(?ms)^NO ALARM .* load at Town changed.*^ALARM .* link L2 \(Tower–Town\) failed", done.stdout
    )
    failed = re.findall(r"linkmon_link_failed(\{.*\}) 1", done.stdout)
    assert len(failed) == 1 and '"L2"' in failed[0]
    assert "linkmon_alarms_active 1" in done.stdout
    assert done.stderr == ""
    assert_nothing_is_left(done.stdout, tmp_path)


def test_it_can_stay_up_until_it_is_stopped(tmp_path):
    with Process(*LINKMON, "demo", "--stay", cwd=tmp_path, env={"TMPDIR": str(tmp_path)}) as demo:
        try:
            demo.wait_for_log("until you press Ctrl-C")
            address = re.search(r"Status page: (\S+)", demo.log)[1]
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
                assert page.headers.get_content_type() == "text/html"
            demo.signal(signal.SIGINT)
            assert demo.process.wait(60) == 0
        finally:
            demo.stop()  # a kill would orphan its daemon
    assert "Traceback" not in demo.log
    assert_nothing_is_left(demo.log, tmp_path)


def test_without_its_extra_the_broker_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "amqtt.broker", None)
    with pytest.raises(LinkmonError, match=re.escape('pip install ".[demo]"')), embedded_broker():
        pass
