"""Sections as a PDF, by ReportLab, with the fonts that Matplotlib ships: no browser and no system library."""

import functools
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import matplotlib
from reportlab import platypus
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from shm_core.report.blocks import Block, Chart, Facts, Grid, Section, Text
from shm_core.report.html import shown
from shm_core.report.picture import write_png

_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
# Fonts that a PDF reader brings itself, each with an encoding that tells which characters it has.
_EAST_ASIAN = {"STSong-Light": "gb2312", "HeiseiKakuGo-W5": "shift_jis", "HYGothic-Medium": "euc_kr"}
_MARGIN = 18 * mm
_WIDTH = A4[0] - 2 * _MARGIN - 12
_CHAPTER_ROOM = 150 * mm  # with less left of a page, a chapter starts on the next
_PADDING, _CELL_SIZE = 3.5, 7.0
_INK, _FAINT, _RULE, _SHADE = (colors.HexColor(code) for code in ("#1F2933", "#5B6570", "#C5CBD3", "#EEF2F6"))


def _style(size: float, font: str = _PLAIN, **more: object) -> ParagraphStyle:
    return ParagraphStyle("", **{"fontName": font, "fontSize": size, "leading": 1.35 * size, "textColor": _INK} | more)


_TITLE, _BODY = _style(18, _BOLD, spaceAfter=4), _style(8.5, spaceAfter=5)
_CHAPTER, _SECTION = _style(14, _BOLD, spaceBefore=12, spaceAfter=6), _style(11, _BOLD, spaceBefore=8, spaceAfter=5)
_TABLE_TITLE, _CAPTION = _style(8.5, _BOLD, spaceBefore=3, spaceAfter=3), _style(7.5, textColor=_FAINT, spaceAfter=6)


class _Document(platypus.SimpleDocTemplate):
    def afterFlowable(self, flowable: platypus.Flowable) -> None:
        """Chapters and sections go into the reader's outline."""
        if entry := getattr(flowable, "outline", None):
            key = f"{self.page}-{id(flowable)}"
            self.canv.bookmarkPage(key)
            self.canv.addOutlineEntry(entry[0], key, entry[1], closed=True)


def write_pdf(path: Path, title: str, subtitle: str, chapters: Iterable[tuple[str, Sequence[Section]]]) -> None:
    """Write chapters of sections. All texts are plain."""
    _register_fonts()
    story: list[platypus.Flowable] = [_paragraph(title, _TITLE), _paragraph(subtitle, _style(11, spaceAfter=8))]
    for number, (name, sections) in enumerate(chapters, 1):
        story += [platypus.CondPageBreak(_CHAPTER_ROOM), _heading(f"{number}  {name}", _CHAPTER, 0)]
        for section in sections:
            if section.title:
                story += [platypus.CondPageBreak(45 * mm), _heading(section.title, _SECTION, 1)]
            story += [part for block in section.blocks for part in _flowables(block)]

    def footer(canvas: Canvas, document: _Document) -> None:
        line = _paragraph(f"{title}: {subtitle[:70]}, page {document.page}", _style(7, textColor=_FAINT, alignment=2))
        line.wrapOn(canvas, _WIDTH, _MARGIN)
        line.drawOn(canvas, _MARGIN + 6, 9 * mm)

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), _MARGIN)
    document = _Document(str(path), pagesize=A4, title=f"{title}: {subtitle}", author="", creator="windshm", **margins)
    document.build(story, onFirstPage=footer, onLaterPages=footer)


def _flowables(block: Block) -> Iterator[platypus.Flowable]:
    if isinstance(block, Text):
        yield _paragraph(block.words.replace("`", ""), _BODY)
    elif isinstance(block, Facts):
        cells = [
            [_paragraph(label, _style(7, textColor=_FAINT)), _paragraph(value, _style(9.5, _BOLD))]
            for label, value in block.values.items()
        ]
        cells += [[]] * (-len(cells) % 4)
        style = [("BACKGROUND", (0, 0), (-1, -1), _SHADE), ("VALIGN", (0, 0), (-1, -1), "TOP")]
        yield platypus.Table(
            [cells[at : at + 4] for at in range(0, len(cells), 4)], _WIDTH / 4, style=style, spaceAfter=7
        )
    elif isinstance(block, Grid):
        yield platypus.CondPageBreak(30 + 17 * min(len(block.rows) + 1, 16))
        if block.title:
            yield _paragraph(block.title, _TABLE_TITLE)
        yield _table(block)
    elif isinstance(block, Chart):
        picture = io.BytesIO()
        write_png(picture, block.figure, printed=True)
        image = platypus.Image(picture, _WIDTH, _WIDTH, kind="proportional")
        yield platypus.KeepTogether([image, _paragraph(block.caption, _CAPTION)])


def _table(grid: Grid) -> platypus.Table:
    rows = [[str(name) for name in grid.columns], *([shown(value) for value in row] for row in grid.rows)]
    styles = [
        [_style(_CELL_SIZE, font, alignment=2 * is_number) for is_number in grid.numeric] for font in (_BOLD, _PLAIN)
    ]
    cells = [
        [_paragraph(words, style) for words, style in zip(row, styles[at > 0], strict=True)]
        for at, row in enumerate(rows)
    ]
    style = [
        ("BACKGROUND", (0, 0), (-1, 0), _SHADE),
        ("LINEBELOW", (0, 0), (-1, -1), 0.3, _RULE),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        *((side, (0, 0), (-1, -1), _PADDING) for side in ("LEFTPADDING", "RIGHTPADDING")),
        *((side, (0, 0), (-1, -1), 2) for side in ("TOPPADDING", "BOTTOMPADDING")),
    ]
    return platypus.Table(cells, _column_widths(rows), style=style, repeatRows=1, splitInRow=1, spaceAfter=8)


def _column_widths(rows: Sequence[Sequence[str]]) -> list[float]:
    """Each column gets room for its longest word, and then for its longest cell as far as the page allows."""

    def width(texts: Iterable[str], font: str) -> float:
        return max((pdfmetrics.stringWidth(one, font, _CELL_SIZE) for one in texts), default=0) + 2 * _PADDING + 2

    least, wanted = [], []
    for head, *cells in zip(*rows, strict=True):
        words = max(width(head.split(), _BOLD), width((word for cell in cells for word in cell.split()), _PLAIN))
        least.append(min(words, 2 * _WIDTH / len(rows[0])))
        wanted.append(min(max(least[-1], width(cells, _PLAIN)), _WIDTH))
    if sum(wanted) <= _WIDTH or sum(least) >= _WIDTH:
        chosen = wanted if sum(wanted) <= _WIDTH else least
        return [one * _WIDTH / sum(chosen) for one in chosen]
    share = (_WIDTH - sum(least)) / (sum(wanted) - sum(least))
    return [low + share * (high - low) for low, high in zip(least, wanted, strict=True)]


def _heading(words: str, style: ParagraphStyle, level: int) -> platypus.Paragraph:
    heading = _paragraph(words, style)
    heading.outline = words, level
    return heading


def _paragraph(words: str, style: ParagraphStyle) -> platypus.Paragraph:
    marked = re.sub(r"[^ -~\n]", lambda found: _drawable(found[0]), escape(unicodedata.normalize("NFC", words)))
    marked = re.sub(r"(?<=\d) %", "&nbsp;%", marked)
    return platypus.Paragraph(marked, style)


@functools.cache
def _drawable(character: str) -> str:
    """A character in a font that has it, or else its code point, so that no two names look alike."""
    code = ord(character)
    is_visible = code <= 0xFFFF and not unicodedata.category(character).startswith("C")
    if is_visible and all(code in pdfmetrics.getFont(font).face.charToGlyph for font in (_PLAIN, _BOLD)):
        return character
    for font, encoding in _EAST_ASIAN.items():
        if is_visible and len(character.encode(encoding, "ignore")) == 2:
            return f'<font name="{font}">{character}</font>'
    return f"[U+{code:04X}]"


@functools.cache
def _register_fonts() -> None:
    for name in (_PLAIN, _BOLD):
        pdfmetrics.registerFont(TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")))
    for name in _EAST_ASIAN:
        pdfmetrics.registerFont(UnicodeCIDFont(name))
