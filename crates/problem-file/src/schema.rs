//! The file as JSON has it, unchecked.

use std::fmt;

use indexmap::IndexMap;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

pub const FORMAT: &str = "ifds-problem";
pub const VERSION: u64 = 1;

/// Read apart when the whole fails: another version may have other keys.
#[derive(Deserialize)]
pub struct Header {
    pub format: String,
    pub version: u64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with \"format\": \"ifds-problem\"")]
pub struct File {
    pub format: String,
    pub version: u64,
    pub facts: Vec<String>,
    #[serde(default, deserialize_with = "distinct_sets")]
    pub sets: IndexMap<String, Vec<u32>>,
    pub procedures: Vec<Procedure>,
    pub edges: Vec<Edge>,
    pub seeds: Vec<Seed>,
    #[serde(default)]
    pub unbalanced_returns: bool,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a procedure")]
pub struct Procedure {
    pub name: String,
    pub entries: Vec<u32>,
    pub exits: Vec<u32>,
    pub nodes: Vec<u32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub external: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Normal,
    Call,
    Return,
    CallToReturn,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "an edge")]
pub struct Edge {
    pub kind: Kind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<u32>,
    pub from: u32,
    pub to: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keep: Option<Box<[Item]>>,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub kill: Box<[Item]>,
    #[serde(default, rename = "gen", skip_serializing_if = "<[_]>::is_empty")]
    pub generate: Box<[u32]>,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub flow: Box<[(u32, u32)]>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a seed")]
pub struct Seed {
    pub node: u32,
    #[serde(default)]
    pub facts: Vec<u32>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Item {
    Fact(u32),
    Set(Box<str>),
}

impl<'de> Deserialize<'de> for Item {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ItemVisitor;

        impl Visitor<'_> for ItemVisitor {
            type Value = Item;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a fact's number or a set's name")
            }

            fn visit_u64<E: de::Error>(self, fact: u64) -> Result<Item, E> {
                fact.try_into()
                    .map(Item::Fact)
                    .map_err(|_| E::custom(format!("unknown fact {fact}")))
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Item, E> {
                Ok(Item::Set(name.into()))
            }
        }

        deserializer.deserialize_any(ItemVisitor)
    }
}

/// A plain map would silently keep the last of two sets with one name.
pub fn distinct_sets<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<IndexMap<String, Vec<u32>>, D::Error> {
    struct SetsVisitor;

    impl<'de> Visitor<'de> for SetsVisitor {
        type Value = IndexMap<String, Vec<u32>>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("an object of named lists of facts")
        }

        fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Self::Value, M::Error> {
            let mut sets = IndexMap::new();
            while let Some(name) = map.next_key::<String>()? {
                if sets.contains_key(&name) {
                    return Err(de::Error::custom(format!("repeated set {name:?}")));
                }
                sets.insert(name, map.next_value()?);
            }
            Ok(sets)
        }
    }

    deserializer.deserialize_map(SetsVisitor)
}
