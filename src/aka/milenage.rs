//! Milenage (TS 35.206), from the network's side and from the SIM's.

use std::str::FromStr;

use aws_lc_rs::cipher::{AES_128, EncryptingKey, UnboundCipherKey};
use aws_lc_rs::constant_time::verify_slices_are_equal;

use super::card::Card;
use super::vector::{Auts, Ks, Nonce, Rand, Sqn, Vector};

/// K or OPc. It has no `Debug`, so that no log can show it.
#[derive(Clone, Copy)]
pub struct SimKey(Block);

/// The functions of one SIM.
pub struct Milenage {
    cipher: EncryptingKey,
    opc: Block,
}

type Block = [u8; 16];

impl SimKey {
    pub fn to_hex(self) -> String {
        hex::encode(self.0)
    }
}

impl FromStr for SimKey {
    type Err = &'static str;

    /// Open5GS shows keys in groups, so spaces are skipped. The error does not repeat the text.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits: String = text.split_whitespace().collect();
        hex::FromHex::from_hex(digits).map(Self).map_err(|_| "a SIM's key has 32 hexadecimal digits")
    }
}

impl Milenage {
    pub fn new(k: SimKey, opc: SimKey) -> Self {
        let cipher = UnboundCipherKey::new(&AES_128, &k.0).and_then(EncryptingKey::ecb);
        Self { cipher: cipher.expect("K has the 16 octets that AES-128 needs"), opc: opc.0 }
    }

    pub fn vector(&self, rand: Rand, sqn: Sqn, amf: [u8; 2]) -> Vector {
        let out2 = self.out(rand, 2);
        let mac = part(self.out1(rand, sqn, amf), 0);
        Vector {
            nonce: Nonce { rand, masked_sqn: xor(sqn.0, part(out2, 0)), amf, mac },
            xres: part::<8>(out2, 8).into(),
            ks: Ks { ck: self.out(rand, 3), ik: self.out(rand, 4) },
        }
    }

    /// The SIM's highest sequence number, if the SIM has made `auts` in answer to `rand`.
    pub fn verify_auts(&self, rand: Rand, auts: Auts) -> Option<Sqn> {
        let sqn = Sqn(xor(*auts.0.first_chunk()?, part(self.out(rand, 5), 0)));
        verify_slices_are_equal(&self.auts(rand, sqn).0, &auts.0).ok().map(|()| sqn)
    }

    /// What a card of this type makes of a challenge, whatever its sequence number. `None` if the network
    /// has other keys, or takes the card for another type.
    pub fn answer(&self, card: Card, nonce: Nonce) -> Option<Vector> {
        let sqn = Sqn(xor(nonce.masked_sqn, part(self.out(nonce.rand, 2), 0)));
        Some(card.adapt(self.vector(nonce.rand, sqn, nonce.amf))).filter(|vector| vector.nonce == nonce)
    }

    /// TS 33.102 6.3.3
    fn auts(&self, rand: Rand, sqn: Sqn) -> Auts {
        let mut auts = [0; 14];
        auts[..6].copy_from_slice(&xor(sqn.0, part(self.out(rand, 5), 0)));
        auts[6..].copy_from_slice(&self.out1(rand, sqn, [0, 0])[8..]);
        Auts(auts)
    }

    /// OUT1, whose halves are f1 and f1*.
    fn out1(&self, rand: Rand, Sqn(sqn): Sqn, amf: [u8; 2]) -> Block {
        let half = [&sqn[..], &amf].concat();
        let mut input = xor(std::array::from_fn(|index| half[index % 8]), self.opc);
        input.rotate_left(8);
        xor(self.encrypt(xor(self.encrypt(xor(rand, self.opc)), input)), self.opc)
    }

    /// OUT2 to OUT5: f5 and f2; f3; f4; and f5*.
    fn out(&self, rand: Rand, number: usize) -> Block {
        let mut input = xor(self.encrypt(xor(rand, self.opc)), self.opc);
        input.rotate_left(4 * (number - 2));
        input[15] ^= 1 << (number - 2);
        xor(self.encrypt(input), self.opc)
    }

    fn encrypt(&self, mut block: Block) -> Block {
        self.cipher.encrypt(&mut block).expect("one whole block needs no padding");
        block
    }
}

fn xor<const N: usize>(left: [u8; N], right: [u8; N]) -> [u8; N] {
    std::array::from_fn(|index| left[index] ^ right[index])
}

fn part<const N: usize>(block: Block, start: usize) -> [u8; N] {
    std::array::from_fn(|index| block[start + index])
}

#[cfg(test)]
pub(super) mod tests {
    use hex::FromHex;

    use super::*;

    /// Test sets 1 to 3 of TS 35.207: K, OPc, RAND, SQN, AMF, f1, f1*, f2, f3, f4, f5 and f5*.
    const SETS: [&str; 3] = [
        "465b5ce8b199b49faa5f0a2ee238a6bc cd63cb71954a9f4e48a5994e37a02baf 23553cbe9637a89d218ae64dae47bf35
         ff9bb4d0b607 b9b9 4a9ffac354dfafb3 01cfaf9ec4e871e9 a54211d5e3ba50bf
         b40ba9a3c58b2a05bbf0d987b21bf8cb f769bcd751044604127672711c6d3441 aa689c648370 451e8beca43b",
        "0396eb317b6d1c36f19c1c84cd6ffd16 53c15671c60a4b731c55b4a441c0bde2 c00d603103dcee52c4478119494202e8
         fd8eef40df7d af17 5df5b31807e258b0 a8c016e51ef4a343 d3a628ed988620f0
         58c433ff7a7082acd424220f2b67c556 21a8c1f929702adb3e738488b9f5c5da c47783995f72 30f1197061c1",
        "fec86ba6eb707ed08905757b1bb44b8f 1006020f0a478bf6b699f15c062e42b3 9f7c8d021accf4db213ccff0c7f71a6a
         9d0277595ffc 725c 9cabc3e99baf7281 95814ba2b3044324 8011c48c0c214ed2
         5dbdbb2954e8f3cde665b046179a5098 59a92d3b476a0443487055cf88b2307b 33484dc2136b deacdd848cc6",
    ];

    fn octets<const N: usize>(text: &str) -> [u8; N]
    where
        [u8; N]: FromHex<Error = hex::FromHexError>,
    {
        FromHex::from_hex(text).unwrap()
    }

    fn sim_and_vector(set: &str) -> (Milenage, Vector) {
        let values: Vec<_> = set.split_whitespace().collect();
        let sim = Milenage::new(values[0].parse().unwrap(), values[1].parse().unwrap());
        let vector = sim.vector(octets(values[2]), Sqn(octets(values[3])), octets(values[4]));
        (sim, vector)
    }

    pub fn vector_of_set_1() -> Vector {
        sim_and_vector(SETS[0]).1
    }

    #[test]
    fn all_seven_functions_agree_with_ts_35_207() {
        for set in SETS {
            let values: Vec<_> = set.split_whitespace().collect();
            let (sim, Vector { nonce, xres, ks }) = sim_and_vector(set);
            let sqn = Sqn(octets(values[3]));
            let ours = [
                &nonce.mac[..],
                &sim.out1(nonce.rand, sqn, nonce.amf)[8..],
                xres.as_bytes(),
                &ks.ck,
                &ks.ik,
                &xor(nonce.masked_sqn, sqn.0),
                &sim.out(nonce.rand, 5)[..6],
            ]
            .map(hex::encode);
            assert_eq!(ours, values[5..]);
        }
    }

    /// `osmo-auc-gen` reads the same number from this AUTS.
    #[test]
    fn a_sim_that_is_ahead_tells_its_number_and_nobody_else_can() {
        let (sim, Vector { nonce, .. }) = sim_and_vector(SETS[0]);
        let (highest, auts) = (Sqn(octets("ff9bb4d0b620")), Auts(octets("ba853f3c121b1d42e794305f81bd")));
        assert_eq!(sim.verify_auts(nonce.rand, auts), Some(highest));
        for index in 0..14 {
            let mut forged = auts;
            forged.0[index] ^= 1;
            assert_eq!(sim.verify_auts(nonce.rand, forged), None);
        }
    }

    #[test]
    fn a_card_answers_only_a_challenge_for_its_own_type() {
        let cards = Card::ALL;
        for (card, assumed) in cards.into_iter().flat_map(|card| cards.map(|assumed| (card, assumed))) {
            let (sim, vector) = sim_and_vector(SETS[0]);
            assert_eq!(sim.answer(card, assumed.adapt(vector).nonce).is_some(), card == assumed);
        }
    }
}
