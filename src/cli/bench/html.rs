//! The measurements as one page that needs no other file and no script.

use super::measure::{Row, Side};
use super::report::{FIRST_NUMBER, HEADINGS, cells, grouped, time};

/// Where a bar starts, and its greatest length, in a chart that is 460 wide.
const BAR_START: f64 = 64.0;
const BAR_LENGTH: f64 = 270.0;

struct Bar {
    value: f64,
    spread: Option<(f64, f64)>,
    label: String,
}

pub fn page(rows: &[Row]) -> String {
    let (style, headings) = (include_str!("page.css"), table_row("th", &HEADINGS));
    let lines: String = cells(rows).iter().map(|line| table_row("td", line)).collect();
    let sections: String = rows.iter().map(section).collect();
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>effc bench</title>
<style>
{style}</style>
</head>
<body>
<h1>Fused against unfused</h1>
<p class="note">Times are medians of alternating runs, which all printed the same output. Each chart has its own scale.</p>
<div class="scroll"><table>
<thead>{headings}</thead>
<tbody>
{lines}</tbody>
</table></div>
{sections}</body>
</html>
"#
    )
}

/// A program's name spans its two lines, so the second has none.
fn table_row(tag: &str, cells: &[impl AsRef<str>]) -> String {
    let cells = cells.iter().map(|cell| escape(cell.as_ref())).enumerate().map(|(column, text)| match column {
        0 if text.is_empty() => text,
        0 if tag == "td" => format!(r#"<td rowspan="2">{text}</td>"#),
        ..FIRST_NUMBER => format!("<{tag}>{text}</{tag}>"),
        _ => format!(r#"<{tag} class="number">{text}</{tag}>"#),
    });
    format!("<tr>{}</tr>\n", cells.collect::<String>())
}

fn section(row: &Row) -> String {
    let times = chart("Run time, with the fastest and slowest run", row, |Side { run_ms, .. }| Bar {
        value: run_ms.median(),
        spread: Some((run_ms.min(), run_ms.max())),
        label: format!("{} ms", time(run_ms.median())),
    });
    let allocations = chart("Allocations", row, |side| Bar {
        value: side.allocations as f64,
        spread: None,
        label: grouped(side.allocations),
    });
    let sites = row.fused.sites.iter().map(|site| {
        let fate = if site.is_fused { "is fused" } else { "<strong>stays</strong>" };
        let (handler, position) = (escape(&site.handler), escape(&site.position));
        format!("<li><code>{handler}</code> {fate} <span class=\"note\">at {position}</span></li>\n")
    });
    let (name, speed_up, sites) = (escape(&row.name()), row.speed_up(), sites.collect::<String>());
    format!(
        r#"<h2>{name} <small>({speed_up:.1} times as fast fused)</small></h2>
<div class="charts">
{times}{allocations}</div>
<ul>
{sites}</ul>
"#
    )
}

fn chart(title: &str, row: &Row, bar_of: impl Fn(&Side) -> Bar) -> String {
    let bars = row.sides().map(|(mode, side)| (mode, bar_of(side)));
    let end = |bar: &Bar| bar.spread.map_or(bar.value, |(_, most)| most);
    let longest = bars.iter().map(|(_, bar)| end(bar)).fold(f64::MIN_POSITIVE, f64::max);
    let x = |value: f64| BAR_START + value / longest * BAR_LENGTH;
    let mut shapes = String::new();
    for ((mode, bar), top) in bars.iter().zip([4, 34]) {
        let (width, baseline) = (x(bar.value) - BAR_START, top + 16);
        shapes += &format!(r#"<text y="{baseline}">{mode}</text>"#);
        shapes += &format!(r#"<rect class="{mode}" x="{BAR_START}" y="{top}" width="{width:.1}" height="22"/>"#);
        if let Some((least, most)) = bar.spread {
            shapes += &format!(r#"<path d="M{:.1} {}v10m0 -5H{:.1}m0 -5v10"/>"#, x(least), top + 6, x(most));
        }
        shapes += &format!(r#"<text x="{:.1}" y="{baseline}">{}</text>"#, x(end(bar)) + 6.0, bar.label);
    }
    let summary = bars.map(|(mode, bar)| format!("{mode} {}", bar.label)).join("; ");
    let svg = format!(r#"<svg viewBox="0 0 460 60" role="img" aria-label="{summary}">{shapes}</svg>"#);
    format!("<figure><figcaption>{title}</figcaption>{svg}</figure>\n")
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
