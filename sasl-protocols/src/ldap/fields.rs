//! Two kinds of field that `rasn` has no type for.

use rasn::prelude::*;
use sasl_core::Message;

/// An `OCTET STRING` that is wiped on drop.
pub(super) struct Wiped(pub(super) Message);

impl AsnType for Wiped {
    const TAG: Tag = Tag::OCTET_STRING;
}

impl Encode for Wiped {
    fn encode_with_tag_and_constraints<'e, E: Encoder<'e>>(
        &self,
        encoder: &mut E,
        tag: Tag,
        constraints: &Constraints,
        identifier: Identifier,
    ) -> Result<(), E::Error> {
        encoder
            .encode_octet_string(tag, constraints, &self.0, identifier)
            .map(drop)
    }
}

impl Decode for Wiped {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        tag: Tag,
        constraints: &Constraints,
    ) -> Result<Self, D::Error> {
        decoder.decode_octet_string(tag, constraints).map(Self)
    }
}

/// Whatever follows the known fields of a `SEQUENCE`, which RFC 4511 section 4 says to ignore.
pub(super) struct Extensions;

impl AsnType for Extensions {
    const TAG: Tag = Any::TAG;
}

impl Encode for Extensions {
    fn encode_with_tag_and_constraints<'e, E: Encoder<'e>>(
        &self,
        _: &mut E,
        _: Tag,
        _: &Constraints,
        _: Identifier,
    ) -> Result<(), E::Error> {
        Ok(())
    }
}

impl Decode for Extensions {
    fn decode_with_tag_and_constraints<D: Decoder>(
        decoder: &mut D,
        _: Tag,
        _: &Constraints,
    ) -> Result<Self, D::Error> {
        while decoder.decode_optional::<Any>()?.is_some() {}
        Ok(Self)
    }
}
