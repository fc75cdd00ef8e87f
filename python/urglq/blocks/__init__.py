"""The GNU Radio blocks: the only part of the package that imports GNU Radio.

Each module here is one block. The sub-packages hold their parts.
"""

try:
    from gnuradio import gr  # noqa: F401
except ImportError as error:
    raise ImportError(
        "the urglq blocks need GNU Radio 3.10, which this Python cannot import. Install it "
        "(apt install gnuradio), and make virtual environments with --system-site-packages"
    ) from error
