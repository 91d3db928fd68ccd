//! Decodes a file piece by piece, as [`decode`](super::decode) does one that is in memory.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult};

use super::{BAD_UTF_16, EMPTY, NOT_TEXT, mend, take_encoding};

const PIECE: u64 = 1 << 16;

/// Gives UTF-8.
pub struct Decoded<R> {
    source: R,
    /// `None` for UTF-8.
    wide: Option<Decoder>,
    undecoded: Vec<u8>,
    unread: Cursor<String>,
    has_begun: bool,
    has_text: bool,
    has_ended: bool,
}

impl<R: Read> Decoded<R> {
    pub fn new(source: R) -> Self {
        let (wide, undecoded, unread, has_begun, has_text, has_ended) = Default::default();
        Self { source, wide, undecoded, unread, has_begun, has_text, has_ended }
    }

    fn next_piece(&mut self) -> io::Result<String> {
        let mut bytes = std::mem::take(&mut self.undecoded);
        self.has_ended = (self.source.by_ref().take(PIECE).read_to_end(&mut bytes)? as u64) < PIECE;
        if !std::mem::replace(&mut self.has_begun, true) {
            self.wide =
                take_encoding(&mut bytes).map(|wide| wide.new_decoder_without_bom_handling());
        }
        let Some(decoder) = &mut self.wide else {
            if !self.has_ended {
                // The last character may go on in the next piece.
                let start = bytes.iter().rev().take(3).position(|&byte| byte >= 0xc0);
                self.undecoded = bytes.split_off(bytes.len() - start.map_or(0, |back| back + 1));
            }
            return Ok(String::from_utf8(bytes).unwrap_or_else(|error| mend(error.as_bytes())));
        };
        let mut text = String::with_capacity(2 * bytes.len() + 8);
        match decoder.decode_to_string_without_replacement(&bytes, &mut text, self.has_ended).0 {
            DecoderResult::InputEmpty => Ok(text),
            _ => Err(io::Error::other(BAD_UTF_16)),
        }
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64 && !self.has_ended {
            let text = self.next_piece()?;
            self.has_text |= !text.trim_start().is_empty();
            if text.contains('\0') {
                return Err(io::Error::other(NOT_TEXT));
            } else if self.has_ended && !self.has_text {
                return Err(io::Error::other(EMPTY));
            }
            self.unread = Cursor::new(text);
        }
        self.unread.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_give_the_text_of_the_whole() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..24 {
            let characters = (0..PIECE).map(|_| ['a', '\n', 'é', '€', '😀'][rng.usize(..5)]);
            let text =
                format!("{}{{ {}", ["", "\u{feff}"][case % 2], String::from_iter(characters));
            let mut bytes = match case % 3 {
                0 => text.into_bytes(),
                1 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            };
            if case >= 12 {
                bytes.remove(PIECE as usize - rng.usize(..3));
            }
            let mut streamed = String::new();
            let outcome = Decoded::new(&*bytes).read_to_string(&mut streamed);
            assert!(outcome.ok().map(|_| streamed) == super::super::decode(bytes).ok(), "{case}");
        }
    }
}
