"""The one style of all figures."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from remanopt.files.disk import PICTURES, FilePath, check_output, replacing

#: Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
DASHES = ("-", "--", "-.", ":", "-")
GREY = "#666666"
_KEY_LETTERS = 64  # that fit across a key in a figure of the usual size


def styled(ax: Axes | None, title: str, x: str, y: str, whole_x: bool = False) -> Axes:
    """The axes given or new ones, titled and labelled."""
    if ax is None:
        _, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set_prop_cycle(color=COLOURS)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.8)
    if whole_x:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def legend(ax: Axes, entries: Sequence[Artist] = (), columns: int | None = None) -> Axes:
    """A key below the axes, where it hides nothing. By default it lists all that has a label."""
    handles, labels = ax.get_legend_handles_labels()
    if entries:
        handles, labels = list(entries), [str(entry.get_label()) for entry in entries]
    if labels:
        room = _letters_across(ax)
        if columns:
            columns = columns * room // _KEY_LETTERS
        else:
            columns = min(room // (max(map(len, labels)) + 4), 5)
        key = ax.legend(
            handles,
            [""] * len(labels),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.2,  # in font sizes, to clear the label however short the axes are
            ncols=max(columns, 1),
            frameon=False,
            fontsize="small",
        )
        # Set afterwards, as some versions of Matplotlib drop a label that starts with "_".
        for text, label in zip(key.get_texts(), labels, strict=True):
            text.set_text(label)
    return ax


def _letters_across(ax: Axes) -> int:
    """Fewer than usual where the figure is narrow or its type is large."""
    points = 72 * ax.figure.bbox.width / ax.figure.dpi
    return min(int(1.5 * points / plt.rcParams["font.size"]), _KEY_LETTERS)


def literal(text: str) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return text.replace("$", r"\$")


def save(ax: Axes, path: FilePath) -> None:
    """Write the axes' figure as a PNG, SVG or PDF file, whole or not at all, and close it.

    Args:
        ax: Any axes of the figure.
        path: The file, ending in .png, .svg or .pdf. It is replaced if it exists.

    Raises:
        InputError: The path has another ending, or can't be written.

    Example:
        >>> from pathlib import Path
        >>> from remanopt import figures
        >>> figures.save(figures.thresholds_by_period(remanopt.solve("paper")), "thresholds.pdf")
        >>> Path("thresholds.pdf").read_bytes()[:4]
        b'%PDF'
    """
    check_output(path, suffixes=PICTURES)
    figure = ax.get_figure(root=True)
    if figure is not None:
        with replacing(path) as draft:
            figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=150)
        plt.close(figure)
