//! One piece of work, its contenders and its goals.

use anyhow::{Context, Result};

use crate::sample::{Contender, Times, race};

/// Work that is set up only when it is asked for.
pub(crate) struct Row {
    /// Its name on the command line.
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    pub(crate) field: fn() -> Result<Field>,
}

impl Row {
    pub(crate) fn run(&self) -> Result<Vec<Comparison>> {
        let Field {
            mut contenders,
            goals,
        } = (self.field)().context(self.title)?;
        let times = race(&mut contenders).context(self.title)?;
        let others = contenders.iter().zip(&times).skip(1);
        let compare = |((other, theirs), goal): ((&Contender, &Times), _)| Comparison {
            work: self.title,
            against: other.name,
            ours: times[0].clone(),
            theirs: theirs.clone(),
            goal,
        };
        Ok(others.zip(goals).map(compare).collect())
    }

    /// Does the first contender's work alone, at least `count` times.
    pub(crate) fn profile(&self, count: usize) -> Result<()> {
        let ours = &mut (self.field)()?.contenders[0];
        let mut total = ours.lap()?;
        while total.count < count {
            total.add(ours.lap()?);
        }
        let micros = total.each() * 1e6;
        println!("{}: {} times, {micros:.3} µs each", self.title, total.count);
        Ok(())
    }
}

/// The contender under test, and those that it is compared with.
pub(crate) struct Field {
    contenders: Vec<Contender>,
    goals: Vec<Goal>,
}

impl Field {
    pub(crate) fn new(ours: Contender) -> Self {
        Self {
            contenders: vec![ours],
            goals: Vec::new(),
        }
    }

    pub(crate) fn against(mut self, other: Contender, goal: Goal) -> Self {
        self.contenders.push(other);
        self.goals.push(goal);
        self
    }
}

/// How many times as fast as another contender ours has to be, and would like to be.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub(crate) must: Option<f64>,
    pub(crate) aim: Option<f64>,
}

impl Goal {
    pub(crate) const NONE: Self = Self {
        must: None,
        aim: None,
    };

    pub(crate) fn must(ratio: f64) -> Self {
        let must = Some(ratio);
        Self { must, aim: None }
    }

    pub(crate) fn aim(mut self, ratio: f64) -> Self {
        self.aim = Some(ratio);
        self
    }

    /// The verdict on a figure where more is better.
    pub(crate) fn verdict(self, figure: f64) -> &'static str {
        let reaches = |bar: Option<f64>| bar.map(|bar| figure >= bar);
        match (reaches(self.must), reaches(self.aim)) {
            (Some(false), _) => "**missed**",
            (_, Some(true)) => "aim met",
            (Some(true), _) => "met",
            (None, Some(false)) => "short of the aim",
            (None, None) => "",
        }
    }
}

/// Our times beside one other contender's.
pub(crate) struct Comparison {
    pub(crate) work: &'static str,
    pub(crate) against: &'static str,
    pub(crate) ours: Times,
    pub(crate) theirs: Times,
    pub(crate) goal: Goal,
}

impl Comparison {
    /// The median ratio, which verdicts go by. Above 1, ours is faster.
    pub(crate) fn ratio(&self) -> f64 {
        self.theirs.over(&self.ours)
    }
}
