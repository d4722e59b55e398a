//! The ratios as bars on a logarithmic scale, in SVG.
//!
//! The background is clear, and each colour is a middle tone that reads on white and on black.

use std::fmt;

use super::number;
use crate::parties::{CYRUS, GSASL, RSASL};
use crate::row::Comparison;

const PEERS: [(&str, &str); 3] = [(CYRUS, "#3b82d6"), (GSASL, "#d1791f"), (RSASL, "#2b9d78")];
const INK: &str = "#777d85";

const WIDTH: f64 = 860.0;
const LEFT: f64 = 290.0;
/// Leaves room for the longest bar's label.
const RIGHT: f64 = WIDTH - 130.0;
const TOP: f64 = 64.0;
const LINE: f64 = 17.0;
const GAP: f64 = 10.0;

/// Displays as an SVG file with one bar for each comparison with a peer.
pub(crate) struct Chart<'a> {
    bars: Vec<(&'a Comparison, &'static str)>,
    /// The powers of two at the ends of the scale.
    low: i32,
    high: i32,
}

impl<'a> Chart<'a> {
    pub(crate) fn new(comparisons: &'a [Comparison]) -> Self {
        let coloured = |it: &'a Comparison| {
            let peer = PEERS.iter().find(|(name, _)| *name == it.against)?;
            Some((it, peer.1))
        };
        let bars: Vec<_> = comparisons.iter().filter_map(coloured).collect();
        let powers = || bars.iter().map(|(it, _)| it.ratio().log2());
        let low = powers().fold(-1.0, f64::min).floor() as i32;
        let high = powers().fold(1.0, f64::max).ceil() as i32;
        Self { bars, low, high }
    }

    fn x(&self, ratio: f64) -> f64 {
        let share = (ratio.log2() - f64::from(self.low)) / f64::from(self.high - self.low);
        (LEFT + share * (RIGHT - LEFT)).round()
    }

    fn scale(&self, f: &mut fmt::Formatter<'_>, bottom: f64) -> fmt::Result {
        for power in self.low..=self.high {
            let ratio = 2f64.powi(power);
            let (x, opacity) = (self.x(ratio), if power == 0 { 1.0 } else { 0.2 });
            let (top, label) = (TOP - 8.0, TOP - 14.0);
            writeln!(
                f,
                r#"<path d="M{x} {top}V{bottom}" stroke="{INK}" opacity="{opacity}"/>"#
            )?;
            writeln!(
                f,
                r#"<text x="{x}" y="{label}" text-anchor="middle">{ratio}×</text>"#
            )?;
        }
        Ok(())
    }

    fn bar(&self, f: &mut fmt::Formatter<'_>, it: &Comparison, fill: &str, y: f64) -> fmt::Result {
        let (level, end) = (self.x(1.0), self.x(it.ratio()));
        let (x, width) = (level.min(end), (end - level).abs().max(1.0));
        writeln!(
            f,
            r#"<rect x="{x}" y="{y}" width="{width}" height="13" fill="{fill}"/>"#
        )?;
        let (x, y) = (level.max(end) + 6.0, y + 11.0);
        let (ratio, peer) = (number(it.ratio()), it.against);
        writeln!(
            f,
            r#"<text x="{x}" y="{y}" fill="{fill}">{ratio}× {peer}</text>"#
        )
    }
}

impl fmt::Display for Chart<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let works: Vec<_> = self.bars.chunk_by(|a, b| a.0.work == b.0.work).collect();
        let height = TOP + self.bars.len() as f64 * LINE + works.len() as f64 * GAP;
        let title =
            "How many times as fast saslkit is as each peer (medians; right of 1× is faster)";
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{WIDTH}" height="{height}"
 viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="{INK}">
<title>{title}</title>
<text x="8" y="20" font-size="15" font-weight="bold">{title}</text>"#
        )?;
        self.scale(f, height - GAP / 2.0)?;
        let mut y = TOP;
        for bars in works {
            let (work, baseline) = (bars[0].0.work, y + 11.0);
            writeln!(f, r#"<text x="8" y="{baseline}">{work}</text>"#)?;
            for (comparison, colour) in bars {
                self.bar(f, comparison, colour, y)?;
                y += LINE;
            }
            y += GAP;
        }
        writeln!(f, "</svg>")
    }
}
