//! The integers and byte strings of sled's files.

/// The bytes that have not been read yet. Each method gives `None` if they run out.
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, length: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(length).ok()?)
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// An integer of up to eight bytes, the lowest first.
    pub fn fixed(&mut self, length: u64) -> Option<u64> {
        Some(self.take(length)?.iter().rev().fold(0, |high, byte| high << 8 | u64::from(*byte)))
    }

    /// An integer whose first byte says how long it is.
    pub fn varint(&mut self) -> Option<u64> {
        Some(match u64::from(self.byte()?) {
            small @ 0..=240 => small,
            high @ 241..=248 => 240 + 256 * (high - 241) + self.fixed(1)?,
            249 => 2288 + 256 * self.fixed(1)? + self.fixed(1)?,
            long => self.fixed(long - 247)?,
        })
    }

    /// A byte string after its length.
    pub fn string(&mut self) -> Option<&'a [u8]> {
        let length = self.varint()?;
        self.take(length)
    }
}

/// Writes a varint in its longest form, which fits every value.
pub fn put_varint(output: &mut Vec<u8>, value: u64) {
    output.push(255);
    output.extend(value.to_le_bytes());
}
