//! What Rowsmith reads from the protocol's messages, and changes in them, because `tokio-postgres` does not offer it.
//!
//! It reads the state of the transaction, which ends every answer, and the number of the server's process.
//!
//! Behind a pooler, a prepared statement stays with a session that other clients use too, and the crate gives the
//! same names in every process. So there each statement becomes the unnamed one, and is parsed again where it is bound.

use std::collections::HashMap;

const HEADER: usize = 5;
const PARSE_COMPLETE: [u8; HEADER] = [b'1', 0, 0, 0, 4];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub(super) enum Status {
    #[default]
    Idle,
    InTransaction,
    /// An error has aborted the transaction.
    Failed,
}

#[derive(Default)]
pub(super) struct Wire {
    pub status: Status,
    /// The number of the server's process and the secret for cancelling, as told at the login. A proxy makes them up.
    pub key: Option<[u8; 8]>,
    /// The header of the message that is coming in, and the first bytes of its body.
    start: [u8; HEADER + 8],
    /// How many bytes of that message have come.
    received: usize,
    /// The kind of the last whole message.
    last: u8,
    pub renaming: Option<Renaming>,
}

#[derive(Default)]
pub(super) struct Renaming {
    /// The start of a message that is going out.
    partial: Vec<u8>,
    /// The name of the statement that the server has yet to accept, and the message that parses it.
    proposed: Option<(Vec<u8>, Vec<u8>)>,
    parsing: HashMap<Vec<u8>, Vec<u8>>,
}

fn length_of(message: &[u8]) -> Option<usize> {
    Some(1 + u32::from_be_bytes(message.get(1..HEADER)?.try_into().ok()?) as usize)
}

fn message(kind: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[kind][..], &(body.len() as u32 + 4).to_be_bytes(), &body].concat()
}

/// A name, and all from the zero that ends it.
fn split_name(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes.split_at(bytes.iter().position(|byte| *byte == 0).unwrap_or(bytes.len()))
}

impl Wire {
    pub fn process(&self) -> Option<i32> {
        Some(i32::from_be_bytes(*self.key?.first_chunk()?))
    }

    /// Whether the last answer has come to its end, so that `status` is up to date.
    pub fn is_settled(&self) -> bool {
        self.received == 0 && self.last == b'Z'
    }

    /// Follows what the server sent. With `renaming`, what the crate is to read instead is added to `changed`.
    #[inline]
    pub fn receive(&mut self, mut bytes: &[u8], changed: &mut Vec<u8>) {
        while !bytes.is_empty() {
            let in_header = self.received < HEADER;
            let end = if in_header { HEADER } else { self.length() };
            let (piece, rest) = bytes.split_at(bytes.len().min(end - self.received));
            if let Some(room) = self.start.get_mut(self.received..) {
                let kept = room.len().min(piece.len());
                room[..kept].copy_from_slice(&piece[..kept]);
            }
            self.received += piece.len();
            bytes = rest;
            if let Some(renaming) = &mut self.renaming {
                match (in_header, self.received) {
                    (true, HEADER) => renaming.pass_header(&self.start[..HEADER], changed),
                    (true, _) => {}
                    (false, _) => changed.extend_from_slice(piece),
                }
            }
            if self.received >= HEADER && self.received == self.length() {
                self.note_message();
            }
        }
    }

    #[inline]
    fn length(&self) -> usize {
        length_of(&self.start).unwrap_or(0).max(HEADER)
    }

    #[inline]
    fn note_message(&mut self) {
        match self.start {
            [b'Z', _, _, _, _, b'I', ..] => self.status = Status::Idle,
            [b'Z', _, _, _, _, b'T', ..] => self.status = Status::InTransaction,
            [b'Z', ..] => self.status = Status::Failed,
            [b'K', _, _, _, _, key @ ..] => self.key = Some(key),
            _ => {}
        }
        // A notice, a notification or a changed setting can come at any time.
        if !b"NAS".contains(&self.start[0]) {
            self.last = self.start[0];
        }
        self.received = 0;
    }
}

impl Renaming {
    /// The crate expects a confirmation only where it prepares, and there a description of the parameters follows.
    fn pass_header(&mut self, header: &[u8], changed: &mut Vec<u8>) {
        if header[0] == b't' {
            changed.extend(PARSE_COMPLETE);
            self.parsing.extend(self.proposed.take());
        }
        if header != PARSE_COMPLETE {
            changed.extend_from_slice(header);
        }
    }

    /// What goes to the server in place of these bytes.
    pub fn send(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut pending = std::mem::take(&mut self.partial);
        pending.extend_from_slice(bytes);
        let mut rest = pending.as_slice();
        let mut changed = Vec::new();
        while let Some((whole, after)) = length_of(rest).and_then(|length| rest.split_at_checked(length)) {
            self.rename(whole, &mut changed);
            rest = after;
        }
        self.partial = rest.to_vec();
        changed
    }

    fn rename(&mut self, whole: &[u8], changed: &mut Vec<u8>) {
        match (whole[0], &whole[HEADER..]) {
            (b'P', body) => {
                let (name, rest) = split_name(body);
                let parse = message(b'P', &[rest]);
                changed.extend_from_slice(&parse);
                self.proposed = Some((name.to_vec(), parse));
            }
            (b'D', [b'S', ..]) => changed.extend(message(b'D', &[b"S\0"])),
            // It binds the unnamed portal.
            (b'B', [0, body @ ..]) => {
                let (name, rest) = split_name(body);
                changed.extend(self.parsing.get(name).into_iter().flatten());
                changed.extend(message(b'B', &[b"\0", rest]));
            }
            (b'C', [b'S', name @ ..]) => drop(self.parsing.remove(split_name(name).0)),
            _ => changed.extend_from_slice(whole),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_are_followed_however_they_are_cut() {
        let [key, parameters, row, ready] = [
            message(b'K', &[&[0, 0, 1, 2, 9, 9, 9, 9]]),
            message(b't', &[&[0, 0]]),
            message(b'D', &[&[b'Z'; 40]]),
            message(b'Z', &[b"T"]),
        ];
        let sent = [&key[..], &PARSE_COMPLETE, &parameters, &PARSE_COMPLETE, &row, &ready].concat();
        for size in 1..=sent.len() {
            let mut wire = Wire { renaming: Some(Renaming::default()), ..Wire::default() };
            let mut changed = Vec::new();
            for piece in sent.chunks(size) {
                wire.receive(piece, &mut changed);
            }
            assert_eq!(changed, [&key[..], &PARSE_COMPLETE, &parameters, &row, &ready].concat());
            assert_eq!((wire.process(), wire.status, wire.is_settled()), (Some(258), Status::InTransaction, true));
        }
    }
}
