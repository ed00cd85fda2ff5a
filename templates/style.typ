// The look of the PDF. FDA's specification: US Letter, 9 to 12 pt, black text, blue links, and a left
// margin of at least 0.75 in. Colour is for rules and figures.

#let ink = black
#let blue = rgb("#0b3fbf")
#let accent = rgb("#17477a")
#let muted = rgb("#4d5561")
#let wash = rgb("#eef1f5")
#let hairline = 0.3pt + rgb("#c3c9d1")
#let good = rgb("#1b6b3f")
#let bad = rgb("#a8201a")
#let open = rgb("#8a5a00")
#let verdict-colours = (
  "Pass": good, "Met": good,
  "Fail": bad, "Not met": bad, "Error": bad, "No result": bad,
  "Incomplete": open, "Provisional pass": open,
)

// A subscript keeps to 9 pt. The default font has subscript forms of small letters and digits, and small capitals.
// Whatever has no such form is only lowered.
#let subscript(characters, font) = for piece in characters.matches(regex("([a-z0-9-]+)|[^a-z0-9-]+")) {
  if font == "Libertinus Serif" and piece.captures.first() != none {
    text(features: ("subs",), number-width: "proportional", baseline: 0.8pt, piece.text)
  } else { text(size: 9pt, features: ("c2sc",), baseline: 1.9pt, piece.text) }
}

// Names a table that began on an earlier page, just above it. Done from within the table, this would set it twice.
#let continued-table() = {
  let end = query(selector(<table-end>).after(here())).at(0, default: none)
  if end != none and locate(label(end.value.anchor)).page() < here().page() {
    let name = text(top-edge: 0.66em, number-width: "tabular", strong(end.value.label + " (continued)"))
    place(bottom + left, dy: page.header-ascent - 11pt, block(height: 0pt, align(top, name)))
  }
}

#let report(info, fonts, body) = {
  set document(title: info.study + ": " + info.title, author: info.authors)
  set text(font: fonts, size: 10.5pt, fill: ink, lang: "en", hyphenate: false, ligatures: false, overhang: false)
  set par(leading: 0.55em, spacing: 1em, linebreaks: "simple")
  show math.equation.where(block: true): set text(size: 11.5pt)
  set page(
    paper: "us-letter",
    margin: (left: 1in, right: 0.75in, top: 1in, bottom: 0.85in),
    header-ascent: 21.6pt,
    header: context if counter(page).get().first() > 1 {
      set text(size: 9pt)
      let name = (info.study + " · " + info.title).clusters()
      let short = if name.len() > 85 { name.slice(0, 84).join() + "…" } else { name.join() }
      grid(columns: (1fr, auto), column-gutter: 1em, short, info.version + ", " + info.date)
      continued-table()
    },
    footer: context {
      set text(size: 9pt)
      if info.simulated [Simulated data]
      h(1fr)
      [Page #counter(page).get().first() of #counter(page).final().first()]
    },
    foreground: if info.draft { rotate(-35deg, text(size: 120pt, fill: luma(0, 9%), "DRAFT")) },
  )
  // Captions are headings too, which is what makes them bookmarks.
  show heading: it => if it.outlined {
    let size = (12pt, 11.5pt).at(it.level - 1, default: 10.5pt)
    let rule = if it.level == 1 { (bottom: 0.6pt + accent) }
    let pad = if it.level == 1 { 4pt } else { 0pt }
    block(above: 1.5em, below: 0.8em, width: 100%, sticky: true, stroke: rule, inset: (bottom: pad), {
      text(size: size, weight: "bold", it.body)
    })
  } else { text(size: 9.5pt, weight: "bold", it.body) }
  show sub: it => if it.body.has("text") { subscript(it.body.text, fonts.first()) } else { it }
  show raw: set text(size: 9pt)
  show link: it => if type(it.dest) == str { text(fill: blue, it) } else { it }
  body
}

// A verdict that needs attention stands out by its ground, since text is black.
#let marked(verdict) = {
  let colour = verdict-colours.at(verdict)
  if colour == good { strong(verdict) } else { highlight(fill: colour.lighten(80%), extent: 1.5pt, strong(verdict)) }
}

#let bookmark(name) = place(hide(heading(level: 1, outlined: false, bookmarked: true, name)))

#let caption(item) = if item.label != "" {
  if item.anchor == none { text(size: 9.5pt, weight: "bold", item.label) } else [
    #heading(level: item.level, outlined: false, bookmarked: true, item.label)#label(item.anchor)
  ]
}

#let notes(lines) = if lines.len() > 0 {
  block(above: 0.5em, text(size: 9pt, lines.join(" ")))
}

#let title-block(item) = {
  block(width: 100%, stroke: (bottom: 1.2pt + accent), inset: (bottom: 7pt), below: 8pt, grid(
    columns: (1fr, auto),
    column-gutter: 1em,
    align: bottom,
    {
      text(size: 12pt, weight: "bold", item.title)
      if item.subtitle != "" { linebreak() + text(size: 12pt, item.subtitle) }
    },
    if item.logo != "" { box(width: 130pt, align(right, image(item.logo, height: 32pt, fit: "contain"))) },
  ))
  set text(size: 9.5pt)
  let cells = ()
  for (name, value) in item.facts {
    let wide = value.len() > 60
    if wide and calc.rem(cells.map(cell => cell.span).sum(default: 0), 4) != 0 { cells.push((span: 2, body: [])) }
    cells += ((span: 1, body: emph(name)), (span: if wide { 3 } else { 1 }, body: value))
  }
  grid(
    columns: (auto, 1fr, auto, 1fr), column-gutter: 9pt, row-gutter: 5pt,
    ..cells.map(cell => grid.cell(colspan: cell.span, cell.body)),
  )
  if item.notice != "" { block(above: 8pt, text(weight: "bold", item.notice)) }
}

#let conclusion(item) = {
  let colour = verdict-colours.at(item.verdict, default: accent)
  block(width: 100%, fill: wash, stroke: (left: 3pt + colour), inset: 9pt, above: 10pt, below: 10pt, grid(
    columns: (auto, 1fr), column-gutter: 12pt, align: horizon,
    text(size: 12pt, weight: "bold", upper(item.verdict)), text(size: 11pt, item.text),
  ))
}

#let contents(entries) = {
  pagebreak(weak: true)
  bookmark("Contents")
  for (kind, name) in (heading: "Contents", table: "Tables", figure: "Figures") {
    if entries.at(kind).len() > 0 {
      block(above: 1.5em, below: 0.8em, sticky: true, text(size: 12pt, weight: "bold", name))
    }
    for entry in entries.at(kind) {
      let target = label(entry.anchor)
      let top = kind == "heading" and entry.level == 1
      set text(size: if kind == "heading" { 10pt } else { 9pt }, weight: if top { "bold" } else { "regular" })
      block(above: if top { 0.8em } else { 0.55em }, below: 0pt, inset: (left: 14pt * (entry.level - 1)), link(target, {
        text(fill: blue, entry.label) + " "
        box(width: 1fr, line(length: 100%, stroke: (paint: muted, thickness: 0.5pt, dash: (0.5pt, 3pt))))
        box(width: 16pt, align(right, context str(locate(target).page())))
      }))
    }
  }
  pagebreak(weak: true)
}

#let section(item) = {
  if item.new_page { pagebreak(weak: true) }
  [#heading(level: item.level, item.label)#label(item.anchor)]
}

#let paragraph(item) = block(sticky: item.at("sticky", default: false), {
  set text(size: 9pt) if item.small
  if item.lead != "" { strong(item.lead) + " " }
  item.text
})

#let picture(item) = block(breakable: false, above: 1.3em, below: 1.3em, width: 100%, {
  block(below: 0.5em, caption(item))
  align(center, image(item.source, width: item.width * 1pt))
  notes((item.note,).filter(note => note != ""))
})

#let table-row(row, item) = {
  if "subheading" in row {
    let cell = table.cell(colspan: item.widths.len(), align: left, fill: wash, inset: 3pt, emph(row.subheading))
    return (table.header(level: 2, cell),)
  }
  if item.stacked { return row.cells }
  row.cells.enumerate().map(((x, cell)) => {
    let body = if type(cell) == array { cell.at(0) + hide(cell.at(1)) } else { cell }
    if item.aligns.at(x) == "verdict" and cell in verdict-colours {
      body = marked(cell)
    }
    if x == 0 and "link" in row { body = link(row.link + ".pdf", body) }
    if "strong" in row { strong(body) } else { body }
  })
}

#let data-table(item) = block(breakable: not item.keep_together, above: 1.2em, below: 1.2em, width: 100%, {
  if item.label != "" { block(below: 0.55em, sticky: true, caption(item)) }
  // With fixed edges every line is equally high, in any font, which keeps stacked rows level.
  set text(size: 9pt, number-width: "tabular", top-edge: 0.66em, bottom-edge: 0em)
  set par(leading: 0.45em)
  set table.cell(breakable: item.split_rows)
  let space = if item.style == "form" { 14pt } else { 3.3pt }
  let header = item.header.flatten().map(cell => table.cell(
    colspan: cell.colspan,
    rowspan: cell.rowspan,
    inset: (x: 2.5pt, y: 3.3pt) + if cell.align == "left" { (left: 3.5pt) } else { (:) },
    align: bottom + if cell.align == "left" { left } else { center },
    if cell.align == "group" {
      block(width: 100%, stroke: (bottom: 0.4pt + ink), outset: (bottom: 3.3pt), strong(cell.text))
    } else { strong(cell.text) },
  ))
  // An empty last row, from which a page's header can tell that the table is still running.
  let end = if not item.keep_together and item.anchor != none and item.label != "" {
    (table.cell(colspan: item.widths.len(), inset: 0pt, stroke: none, [#metadata((anchor: item.anchor, label: item.label))<table-end>]),)
  }
  let depth = item.header.len()
  table(
    columns: item.widths.map(width => width * 1pt),
    align: item.aligns.map(kind => (left: left, number: right).at(kind, default: center)),
    inset: item.aligns.zip(item.margins).map(((kind, margin)) => if kind == "number" {
      (left: 0pt, right: margin * 1pt, y: space)
    } else { (left: 3.5pt, right: 2.5pt, y: space) }),
    stroke: (x, y) => if y >= depth { (bottom: hairline) },
    table.header(table.hline(stroke: 0.8pt + ink), ..header, table.hline(stroke: 0.5pt + ink)),
    ..item.rows.map(row => table-row(row, item)).flatten(),
    ..end,
    table.hline(stroke: 0.8pt + ink),
  )
  notes(item.notes)
})
