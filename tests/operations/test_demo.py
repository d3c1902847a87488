import shlex
import subprocess

from tests.support.processes import free_port, wait_until


def test_the_demo_prints_a_baseline_and_curl_lines_that_work(installation):
    demo = installation.start("demo", "--port", free_port())
    wait_until(lambda: "Ctrl-C" in installation.log.read_text() or demo.poll() is not None, seconds=300)
    printed = installation.log.read_text()
    assert demo.poll() is None, printed
    assert "Next week's baseline" in printed
    lines = [shlex.split(line) for line in printed.splitlines() if line.startswith("  curl ")]
    assert len(lines) == 7
    answers = [
        subprocess.check_output([*line, "--fail", "--silent", "--noproxy", "*"], text=True) for line in lines
    ]
    # The demo ends today, so a holiday or the summer shutdown may excuse up to two of its faults.
    assert sum(f'"kind":"{kind}"' in answers[2] for kind in ("missing", "frozen", "spike", "high")) >= 2
    demo.terminate()
    assert demo.wait(60) == 0
