//! How data moves through library functions, where usual behaviour is trusted.

use std::sync::LazyLock;

use hashbrown::HashMap;

use crate::{Call, Callee, Function, Operand, Program, Role, Type};

/// What a function writes through its arguments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Writes {
    #[default]
    Nothing,
    Gains,
    Becomes,
    Fills,
    Swaps,
    Mixes,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Gives {
    #[default]
    Inputs,
    Picked,
    Clean,
    Subject,
    Inside,
    Held,
}

/// `transfers.txt` explains the parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Transfer {
    pub writes: Writes,
    pub gives: Gives,
    pub global: Option<&'static str>,
    pub subject_size: Option<u32>,
    pub keeps: bool,
    pub borrows: bool,
    pub recalls: bool,
    pub has_buffer: bool,
    pub takes_numbers: bool,
    pub runs_body_too: bool,
    is_for_one_parameter: bool,
    /// A postfix `++` gives what the subject holds, and a prefix one the subject.
    pub may_give_held: bool,
}

/// An argument that is not the place for the result.
#[derive(Clone, Copy)]
pub struct Input {
    pub value: Operand,
    pub ty: Type,
    /// The size of what it points to, if that is known.
    pub size: Option<u32>,
}

impl Transfer {
    /// What code that nothing is known of usually does.
    pub fn unknown() -> Self {
        Self { writes: Writes::Mixes, has_buffer: true, takes_numbers: true, ..Self::default() }
    }

    /// What a function does that only reads its arguments.
    pub fn inert() -> Self {
        Self { writes: Writes::Nothing, ..Self::unknown() }
    }

    pub fn listed(function: &Function) -> Option<Self> {
        static TABLE: LazyLock<HashMap<String, Option<Transfer>>> = LazyLock::new(|| {
            let lines =
                || include_str!("transfers.txt").lines().filter(|line| !line.starts_with('#'));
            let families = Vec::from_iter(lines().filter_map(|line| line.split_once(" = ")));
            let rows =
                lines().filter_map(|line| line.split_once(": ")).flat_map(|(words, names)| {
                    let names = families
                        .iter()
                        .fold(names.to_owned(), |all, (family, own)| all.replace(family, own));
                    let names = Vec::from_iter(names.split_whitespace().flat_map(spelled_out));
                    names.into_iter().map(move |name| (name, Transfer::parse(words)))
                });
            rows.collect()
        });
        // The C++ library's free functions are listed one by one, and Rust's by their modules.
        let is_rust = function.symbol.starts_with("_R")
            || function.symbol.ends_with('E') && function.symbol.contains("17h");
        let names = if function.name == function.symbol {
            vec![function.standard_name().into()]
        } else {
            function.plain_names()
        };
        let by_scope = |name: &String| {
            let scopes = name.rmatch_indices("::").map(|(end, _)| &name[..end]);
            let mut scopes = scopes.filter(|scope| is_rust || scope.contains("::"));
            scopes.find_map(|scope| TABLE.get(&format!("{scope}::*")))
        };
        let listed = names
            .iter()
            .find_map(|name| TABLE.get(name))
            .or_else(|| names.iter().find_map(by_scope))?;
        listed.filter(|own| !own.is_for_one_parameter || function.parameters.len() == 1)
    }

    fn parse(words: &'static str) -> Option<Self> {
        let mut this = Self::default();
        for word in words.split_whitespace() {
            match word {
                "body" => return None,
                "gains" => this.writes = Writes::Gains,
                "becomes" => this.writes = Writes::Becomes,
                "fills" => this.writes = Writes::Fills,
                "swaps" => this.writes = Writes::Swaps,
                "mixes" => this.writes = Writes::Mixes,
                "self" => {
                    (this.may_give_held, this.gives) = (this.gives == Gives::Held, Gives::Subject)
                }
                "inside" => this.gives = Gives::Inside,
                "held" => this.gives = Gives::Held,
                "clean" => this.gives = Gives::Clean,
                "picks" => this.gives = Gives::Picked,
                "keeps" => this.keeps = true,
                "borrows" => this.borrows = true,
                "recalls" => this.recalls = true,
                "buffer" => this.has_buffer = true,
                "numbers" => this.takes_numbers = true,
                "single" => this.is_for_one_parameter = true,
                "also" => this.runs_body_too = true,
                _ if word.starts_with('>') => this.global = Some(&word[1..]),
                _ => {
                    this.subject_size =
                        Some(word.parse().expect("transfers.txt has only known words"))
                }
            }
        }
        Some(this)
    }

    /// The place for the result, if the call has one, and its other arguments with the subject first.
    pub fn arguments(self, program: &Program, call: &Call) -> (Option<Input>, Vec<Input>) {
        let passing = if let Callee::Direct(callee) = call.callee {
            &program[callee].passing[..]
        } else {
            &[]
        };
        let (mut result, mut inputs) = (None, Vec::new());
        for (position, &(value, ty)) in call.arguments.iter().enumerate() {
            let passing = passing.get(position).copied().unwrap_or_default();
            match passing.role {
                Role::Result => result = Some(Input { value, ty, size: passing.referent }),
                _ if inputs.is_empty() => {
                    inputs.push(Input { value, ty, size: passing.referent.max(self.subject_size) })
                }
                _ => inputs.push(Input { value, ty, size: passing.referent }),
            }
        }
        (result, inputs)
    }

    /// What it gives to this call.
    pub fn gives_to(self, call: &Call) -> Gives {
        if self.may_give_held && call.arguments.len() > 1 { Gives::Held } else { self.gives }
    }
}

/// All the names that the braces in `pattern` stand for.
fn spelled_out(pattern: &str) -> Vec<String> {
    let (mut open, mut names) = (vec![pattern.to_owned()], Vec::new());
    while let Some(name) = open.pop() {
        let Some((before, rest)) = name.split_once('{') else {
            names.push(name);
            continue;
        };
        let (mut depth, mut ends) = (0, Vec::new());
        for (at, own) in rest.char_indices() {
            depth += i32::from(own == '{') - i32::from(own == '}');
            ends.extend((depth < 0 || depth == 0 && own == ',').then_some(at));
            if depth < 0 {
                break;
            }
        }
        let (after, starts) = (&rest[ends[ends.len() - 1] + 1..], ends.iter().map(|end| end + 1));
        let choices =
            [0].into_iter().chain(starts).zip(&ends).map(|(start, &end)| &rest[start..end]);
        open.extend(choices.map(|choice| [before, choice, after].concat()));
    }
    names
}

#[cfg(test)]
mod tests {
    #[test]
    fn braces_nest_and_multiply() {
        let mut names = super::spelled_out("{a,b::{c,d}}::{x,y}");
        names.sort();
        assert_eq!(names.join(" "), "a::x a::y b::c::x b::c::y b::d::x b::d::y");
    }
}
