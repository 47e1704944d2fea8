"""Markdown tables, and the figures in them."""


def print_table(caption, heading, rows):
    """Each row is printed as soon as it comes."""
    print(f"\n{caption}\n\n|", " | ".join(heading), "|\n" + "| --- " * len(heading) + "|", flush=True)
    for cells in rows:
        print("|", " | ".join(cells), "|", flush=True)


def figure(value, digits=3):
    """Rounded to so many digits, and without an exponent."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.10f}".rstrip("0").rstrip(".")


def percent(share, digits=2):
    return f"{figure(100 * share, digits)} %"
