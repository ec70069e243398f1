//! The measurements as a table and as JSON.

use super::measure::{Row, Side};
use serde_json::{Value, json};

pub const HEADINGS: [&str; 8] =
    ["program", "mode", "compile ms", "run ms", "min .. max", "allocations", "handlers left", "speed-up"];

/// The columns before this one are text, and the rest are numbers.
pub const FIRST_NUMBER: usize = 2;

/// Two lines for each program, under [`HEADINGS`].
pub fn cells(rows: &[Row]) -> Vec<[String; 8]> {
    let line = |name: String, (mode, side): (&str, &Side), speed_up: String| {
        [
            name,
            mode.to_owned(),
            time(side.compile_ms.median()),
            time(side.run_ms.median()),
            format!("{} .. {}", time(side.run_ms.min()), time(side.run_ms.max())),
            grouped(side.allocations),
            format!("{} of {}", side.handlers_left(), side.sites.len()),
            speed_up,
        ]
    };
    let lines = rows.iter().flat_map(|row| {
        let [fused, unfused] = row.sides();
        [line(row.name(), fused, format!("{:.1}x", row.speed_up())), line(String::new(), unfused, String::new())]
    });
    lines.collect()
}

pub fn time(milliseconds: f64) -> String {
    format!("{milliseconds:.*}", if milliseconds < 10.0 { 2 } else { usize::from(milliseconds < 100.0) })
}

pub fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

pub fn table(rows: &[Row]) -> String {
    let mut lines = cells(rows);
    lines.insert(0, HEADINGS.map(str::to_owned));
    let widths: [usize; 8] =
        std::array::from_fn(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
    let aligned = lines.iter().map(|line| {
        let cells = line.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
            if column < FIRST_NUMBER { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    });
    aligned.collect()
}

pub fn json(rows: &[Row]) -> String {
    let side = |side: &Side| {
        json!({
            "compile_ms": side.compile_ms.median(),
            "run_ms": side.run_ms.median(),
            "run_ms_min": side.run_ms.min(),
            "run_ms_max": side.run_ms.max(),
            "allocations": side.allocations,
            "handlers_left": side.handlers_left(),
        })
    };
    let objects = rows.iter().map(|row| {
        json!({
            "file": row.file,
            "args": row.args,
            "fused": side(&row.fused),
            "unfused": side(&row.unfused),
            "speed_up": row.speed_up(),
        })
    });
    format!("{:#}\n", objects.collect::<Value>())
}
