//! What an analysis says of one variable on one line.

use std::collections::BTreeSet;
use std::fmt;

use ifds_ir::{CellId, Model, Type};
use serde::{Serialize, Serializer};

pub const SIGNS: [&str; 3] = ["negative", "zero", "positive"];
/// The one property that holds if it does on some path, rather than on all.
pub const LIVE: &str = "live";

#[derive(Clone, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Value {
    /// `None` is not a constant.
    Constant(Option<i128>),
    MayBeNull(bool),
    /// `None` stands for a global's first value, and for a write through a lost pointer.
    Definitions(Vec<Option<Site>>),
    Signs(Vec<&'static str>),
    Bounds(Option<Range>),
    /// The named property holds.
    #[serde(serialize_with = "as_true")]
    Holds(&'static str),
    Effects(EffectKinds),
}

#[derive(Clone, Copy)]
pub enum EffectKind {
    MustKill,
    MayKill,
    MustUse,
    MayUse,
    Written,
    Read,
}

/// A bit for each kind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct EffectKinds(u8);

impl EffectKinds {
    pub fn only(kind: EffectKind) -> Self {
        Self(1 << kind as u8)
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// What must happen has to be in both, and what may happen in one.
    fn either(self, other: Self) -> Self {
        let musts = Self::only(EffectKind::MustKill).with(Self::only(EffectKind::MustUse)).0;
        Self(self.0 & other.0 | (self.0 | other.0) & !musts)
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        let names = ["must-kill", "may-kill", "must-use", "may-use", "written", "read"].into_iter();
        names.zip(0..).filter(move |(_, kind)| self.0 >> kind & 1 != 0).map(|pair| pair.0)
    }
}

impl Serialize for EffectKinds {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.names())
    }
}

fn as_true<S: Serializer>(_: &&str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(true)
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Site {
    pub file: String,
    pub line: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Range {
    pub min: i128,
    pub max: i128,
}

impl Value {
    /// A sign-extended constant in `cell`, unless its type has no integers.
    pub fn constant(model: &Model, cell: CellId, value: Option<i64>) -> Option<Self> {
        let has_integers = !matches!(model[cell].ty(), Type::Pointer | Type::Float);
        has_integers.then(|| Self::Constant(value.map(|value| model.read_integer(cell, value))))
    }

    /// What holds in two places, where `None` is a place with no such row.
    pub fn join(&self, other: Option<&Self>) -> Option<Self> {
        fn union<T: Clone + Ord>(a: &[T], b: &[T]) -> Vec<T> {
            BTreeSet::from_iter(a.iter().chain(b).cloned()).into_iter().collect()
        }
        Some(match (self, other) {
            _ if other == Some(self) => self.clone(),
            (Self::Constant(_), _) => Self::Constant(None),
            (Self::MayBeNull(_), _) => Self::MayBeNull(true),
            (Self::Definitions(a), Some(Self::Definitions(b))) => Self::Definitions(union(a, b)),
            (Self::Definitions(_) | Self::Holds(LIVE), _) => self.clone(),
            (Self::Signs(a), Some(Self::Signs(b))) => Self::Signs(
                SIGNS.into_iter().filter(|sign| a.contains(sign) || b.contains(sign)).collect(),
            ),
            (Self::Bounds(Some(a)), Some(Self::Bounds(Some(b)))) => {
                Self::Bounds(Some(Range { min: a.min.min(b.min), max: a.max.max(b.max) }))
            }
            (Self::Bounds(_), _) => Self::Bounds(None),
            (Self::Effects(a), Some(Self::Effects(b))) => Self::Effects(a.either(*b)),
            (Self::Effects(a), _) => Self::Effects(a.either(EffectKinds(0))),
            (Self::Signs(_) | Self::Holds(_), _) => return None,
        })
    }

    /// Whether it says only that anything is possible, or that nothing is wrong.
    pub fn is_dull(&self) -> bool {
        match self {
            Self::Signs(signs) => signs.len() == 3,
            _ => matches!(self, Self::Constant(None) | Self::Bounds(None) | Self::MayBeNull(false)),
        }
    }

    /// A few words on `variable`, for a line of `file`.
    pub fn describe(&self, variable: &str, file: &str) -> impl fmt::Display {
        fmt::from_fn(move |f| match self {
            Self::Constant(Some(value)) => write!(f, "{variable} = {value}"),
            Self::Constant(None) | Self::Bounds(None) => write!(f, "{variable} = ?"),
            Self::MayBeNull(true) => write!(f, "{variable} may be null"),
            Self::MayBeNull(false) => write!(f, "{variable} not null"),
            Self::Definitions(sites) => {
                let sites = sites.iter().map(|site| match site {
                    Some(site) if site.file == file => site.line.to_string(),
                    Some(site) => format!("{}:{}", site.file, site.line),
                    None => "start".into(),
                });
                write!(f, "{variable} from {{{}}}", Vec::from_iter(sites).join(", "))
            }
            Self::Signs(signs) => {
                let relation = match signs[..] {
                    ["negative"] => "< 0",
                    ["zero"] => "= 0",
                    ["positive"] => "> 0",
                    ["negative", "zero"] => "<= 0",
                    ["zero", "positive"] => ">= 0",
                    ["negative", "positive"] => "!= 0",
                    _ => "= ?",
                };
                write!(f, "{variable} {relation}")
            }
            Self::Bounds(Some(Range { min, max })) if min == max => write!(f, "{variable} = {min}"),
            Self::Bounds(Some(Range { min, max })) => write!(f, "{variable} in [{min}, {max}]"),
            Self::Holds(property) => write!(f, "{variable} {property}"),
            Self::Effects(effects) => {
                write!(f, "{variable}: {}", Vec::from_iter(effects.names()).join(" "))
            }
        })
    }
}
