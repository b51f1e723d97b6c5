"""The benchmarks' pictures."""

from itertools import chain, groupby
from operator import itemgetter

from matplotlib.figure import Figure


def curves(rows, x, panels):
    """Panels against ``row[x]``. ``panels`` maps an axis label to the keys drawn on it.

    An axis starts at zero, so that level figures look level, unless they span a factor of ten.
    """
    figure, ticks = _panels(len(panels)), [row[x] for row in rows]
    for axes, (label, keys) in zip(figure.axes, panels.items(), strict=True):
        lines = {key: [row[key] for row in rows] for key in keys if key in rows[0]}
        for key, line in lines.items():
            axes.plot(ticks, line, "o-", label=key.replace("_", " "))
        values = list(chain(*lines.values())) or [1]
        if 0 < 10 * min(values) < max(values):
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, 1.1 * max(values) or 1)
        axes.set(xscale="log", xlabel=x, ylabel=label)
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        if axes.lines:
            axes.legend()
    return figure


def trade_offs(rows, panel, line, x, y):
    """A panel for each ``row[panel]``, and in it a line for each ``row[line]``."""
    titles = list(dict.fromkeys(row[panel] for row in rows))
    figure = _panels(len(titles))
    for axes, title in zip(figure.axes, titles, strict=True):
        for name, some in groupby((row for row in rows if row[panel] == title), itemgetter(line)):
            axes.plot(*zip(*map(itemgetter(x, y), some), strict=True), "o-", label=f"{line} {name}")
        axes.set(title=title, xlabel=x, ylabel=y.replace("_", " "), ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
    return figure


def bars(seconds):
    """A bar for each named time."""
    figure = Figure((7, 1 + 0.4 * len(seconds)), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh(list(seconds), list(seconds.values())), fmt="%.4g", padding=3)
    axes.set_xlabel("seconds")
    axes.margins(x=0.15)
    axes.invert_yaxis()
    return figure


def images(arrays, label, columns, **style):
    """Named 2D arrays, first row at the bottom, on one colour scale."""
    rows, (height, width) = -(-len(arrays) // columns), next(iter(arrays.values())).shape
    figure = Figure((3 * columns + 1, rows * (0.5 + 2.8 * height / width)), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    style = {
        "vmin": min(a.min() for a in arrays.values()),
        "vmax": max(a.max() for a in arrays.values()),
    } | style
    for axes in panels:
        axes.set_axis_off()
    for axes, (title, array) in zip(panels, arrays.items(), strict=False):
        image = axes.imshow(array, origin="lower", **style)
        axes.set_title(title, fontsize=9)
    figure.colorbar(image, ax=panels, label=label, shrink=0.8)
    return figure


def _panels(count):
    """A figure with so many axes, three to a row."""
    down, across = -(-count // 3), min(3, count)
    figure = Figure((4.5 * across, 3.6 * down), layout="constrained")
    for index in range(count):
        figure.add_subplot(down, across, index + 1)
    return figure
