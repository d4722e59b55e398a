//! One piece of work, and the contenders that do it.

use anyhow::{Context, Result};

use crate::sample::{Contender, Times, time_in_turn};

/// Work that is set up only when it is asked for.
pub(crate) struct Row {
    /// Its name on the command line.
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    /// The contender under test, and then those that it is compared with.
    pub(crate) contenders: fn() -> Result<Vec<Contender>>,
}

impl Row {
    pub(crate) fn run(&self) -> Result<Vec<Comparison>> {
        let mut contenders = (self.contenders)().context(self.title)?;
        let times = time_in_turn(&mut contenders).context(self.title)?;
        let compare = |(other, theirs): (&Contender, &Times)| Comparison {
            work: self.title,
            against: other.name,
            ours: times[0].clone(),
            theirs: theirs.clone(),
        };
        Ok(contenders.iter().zip(&times).skip(1).map(compare).collect())
    }

    /// Does the first contender's work alone, at least `count` times.
    pub(crate) fn profile(&self, count: usize) -> Result<()> {
        let ours = &mut (self.contenders)()?[0];
        let mut total = ours.lap()?;
        while total.count < count {
            total.add(ours.lap()?);
        }
        let micros = total.each() * 1e6;
        println!("{}: {} times, {micros:.3} µs each", self.title, total.count);
        Ok(())
    }
}

/// Our times beside one other contender's.
pub(crate) struct Comparison {
    pub(crate) work: &'static str,
    pub(crate) against: &'static str,
    pub(crate) ours: Times,
    pub(crate) theirs: Times,
}

impl Comparison {
    /// The median of each round's own ratio. Above 1, ours is faster.
    pub(crate) fn ratio(&self) -> f64 {
        self.theirs.over(&self.ours)
    }
}
