//! Results as Markdown tables.

pub(crate) mod chart;

use crate::row::Comparison;
use crate::sample::Times;

/// Prints a heading, what the figures mean, and the head of a table.
pub(crate) fn table(title: &str, note: &str, columns: &[&str]) {
    println!("\n### {title}\n\n{note}\n");
    line(columns);
    line(&vec!["---"; columns.len()]);
}

/// Prints one line of a table.
pub(crate) fn line(cells: &[&str]) {
    println!("| {} |", cells.join(" | "));
}

/// The head of a table of [`comparison`]s.
pub(crate) const COMPARISON: &[&str] = &["Work", "Time, µs", "Against", "Its time, µs", "Ratio"];

pub(crate) fn comparison(it: &Comparison) {
    let (best, median) = (
        number(it.theirs.best() / it.ours.best()),
        number(it.ratio()),
    );
    line(&[
        it.work,
        &micros(&it.ours),
        it.against,
        &micros(&it.theirs),
        &format!("{best}× / {median}×"),
    ]);
}

/// The best and the median time in microseconds.
pub(crate) fn micros(times: &Times) -> String {
    let [best, median] = [times.best(), times.median()].map(|seconds| number(seconds * 1e6));
    format!("{best} / {median}")
}

/// A number with three significant digits, or all of its whole part.
pub(crate) fn number(value: f64) -> String {
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{value:.decimals$}")
}
