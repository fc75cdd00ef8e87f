"""The example for each job, compiled by grcc and run."""

from test_live_examples import build, drive

RUN = """
import logging
notices, quality = [], {}
logging.getLogger("gnuradio.urglq").addFilter(lambda record: notices.append(record.getMessage()))
for name, beams in ("satellite_pass", 1), ("several_signals", 3), ("navigation", 1):
    flowgraph = getattr(__import__(name), name)()
    former, widget = flowgraph.beamformer, flowgraph.dashboard.widget
    sinks = [collect(flowgraph, (former, port)) for port in range(beams)]
    first = former.settings.elevation
    flowgraph.start()
    if hasattr(flowgraph, "flowgraph_started"):  # a Function Probe of 3.10.12 waits for it
        flowgraph.flowgraph_started.set()
    wait_until(lambda: application.processEvents() or sinks[-1].nitems_read(0) > 24 * 4096 and widget.view)
    if name == "satellite_pass":
        wait_until(lambda: former.settings.elevation > first)
    stop(flowgraph)
    notices += widget.view.warnings
    y = np.array([sink.data()[8 * 4096 : 20 * 4096] for sink in sinks])
    if name == "navigation":
        peaks = abs(np.correlate(y[0, :4092], flowgraph.code)) ** 2
        quality[name] = 10 * np.log10(peaks.max() / peaks.mean())
    else:  # half of the noise is in the modulus of QPSK
        quality[name] = -10 * np.log10(2 * abs(y).var(axis=1).max())
print(json.dumps({"quality": quality, "notices": notices}))
"""


def test_each_gives_its_signal_and_no_warning(tmp_path):
    build(tmp_path, "satellite_pass", "several_signals", "navigation")
    result, _ = drive(tmp_path, RUN)
    quality = result["quality"]
    assert result["notices"] == []
    assert quality["satellite_pass"] > 17 and quality["several_signals"] > 17  # 19 dB with no interference
    assert quality["navigation"] > 12  # noise alone peaks 9 dB over its mean
