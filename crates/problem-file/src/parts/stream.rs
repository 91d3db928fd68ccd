//! Goes through a file item by item, and holds none of them.

use std::fmt;
use std::io::{BufReader, Read};
use std::marker::PhantomData;

use indexmap::IndexMap;
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde::{Deserialize, Deserializer};

use crate::ReadError;
use crate::read::check_header;
use crate::schema::{self, distinct_sets};

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
pub enum Key {
    Format,
    Version,
    Facts,
    Sets,
    Procedures,
    Edges,
    Seeds,
    UnbalancedReturns,
}

const KEYS: [&str; 8] =
    ["format", "version", "facts", "sets", "procedures", "edges", "seeds", "unbalanced_returns"];

pub enum Item {
    Fact(String),
    Sets(IndexMap<String, Vec<u32>>),
    Procedure(schema::Procedure),
    /// It comes after the last procedure.
    EndOfProcedures,
    /// With its place in the list.
    Edge(usize, schema::Edge),
    Seed(schema::Seed),
    UnbalancedReturns(bool),
}

type Visit<'v> = &'v mut dyn FnMut(Item) -> Result<(), ReadError>;

struct Pass<'v> {
    /// The value of any other key is skipped.
    only: Option<Key>,
    visit: Visit<'v>,
    /// What `visit` failed with, which serde cannot carry.
    fault: Option<ReadError>,
}

/// Shows `visit` every item, or those of one key.
pub fn read(source: impl Read, only: Option<Key>, visit: Visit) -> Result<(), ReadError> {
    let mut json = serde_json::Deserializer::from_reader(BufReader::with_capacity(1 << 16, source));
    let mut pass = Pass { only, visit, fault: None };
    let outcome = json.deserialize_map(&mut pass).and_then(|()| json.end());
    outcome.map_err(|error| pass.fault.unwrap_or_else(|| ReadError::json(error)))
}

/// Another version may have other keys, so that explains a fault better than the fault does.
pub fn check_version(source: impl Read) -> Result<(), ReadError> {
    let header = serde_json::from_reader::<_, schema::Header>(BufReader::new(source));
    header.map_or(Ok(()), |header| check_header(&header.format, header.version))
}

impl Pass<'_> {
    fn note<E: de::Error>(&mut self, outcome: Result<(), ReadError>) -> Result<(), E> {
        self.fault = outcome.err();
        self.fault.as_ref().map_or(Ok(()), |fault| Err(E::custom(fault)))
    }

    fn show<E: de::Error>(&mut self, item: Item) -> Result<(), E> {
        let outcome = (self.visit)(item);
        self.note(outcome)
    }

    fn show_each<'de, M: MapAccess<'de>, T: DeserializeOwned>(
        &mut self,
        map: &mut M,
        item: impl Fn(usize, T) -> Item,
    ) -> Result<(), M::Error> {
        map.next_value_seed(List { pass: self, item, of: PhantomData })
    }
}

impl<'de> Visitor<'de> for &mut Pass<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with \"format\": \"ifds-problem\"")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        #[derive(Deserialize)]
        struct Sets(#[serde(deserialize_with = "distinct_sets")] IndexMap<String, Vec<u32>>);

        let (mut format, mut version, mut is_seen) = (String::new(), 0, [false; KEYS.len()]);
        while let Some(key) = map.next_key::<Key>()? {
            if std::mem::replace(&mut is_seen[key as usize], true) {
                return Err(de::Error::duplicate_field(KEYS[key as usize]));
            }
            match key {
                Key::Format => format = map.next_value()?,
                Key::Version => version = map.next_value()?,
                _ if self.only.is_some_and(|only| only != key) => {
                    _ = map.next_value::<IgnoredAny>()?
                }
                Key::Facts => self.show_each(&mut map, |_, name| Item::Fact(name))?,
                Key::Sets => self.show(Item::Sets(map.next_value::<Sets>()?.0))?,
                Key::Procedures => {
                    self.show_each(&mut map, |_, procedure| Item::Procedure(procedure))?;
                    self.show(Item::EndOfProcedures)?;
                }
                Key::Edges => self.show_each(&mut map, Item::Edge)?,
                Key::Seeds => self.show_each(&mut map, |_, seed| Item::Seed(seed))?,
                Key::UnbalancedReturns => self.show(Item::UnbalancedReturns(map.next_value()?))?,
            }
        }
        let required =
            [Key::Format, Key::Version, Key::Facts, Key::Procedures, Key::Edges, Key::Seeds];
        match required.into_iter().find(|&key| !is_seen[key as usize]) {
            Some(key) => Err(de::Error::missing_field(KEYS[key as usize])),
            None => self.note(check_header(&format, version)),
        }
    }
}

struct List<'p, 'v, T, F> {
    pass: &'p mut Pass<'v>,
    item: F,
    of: PhantomData<T>,
}

impl<'de, T: DeserializeOwned, F: Fn(usize, T) -> Item> DeserializeSeed<'de>
    for List<'_, '_, T, F>
{
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, T: DeserializeOwned, F: Fn(usize, T) -> Item> Visitor<'de> for List<'_, '_, T, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<(), S::Error> {
        let mut index = 0;
        while let Some(element) = list.next_element()? {
            self.pass.show((self.item)(index, element))?;
            index += 1;
        }
        Ok(())
    }
}
