//! serde for the typed messages: protobuf's JSON mapping, with the field names of the protos.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::{
    DescriptorPool, DeserializeOptions, DynamicMessage, MessageDescriptor, SerializeOptions,
};
use serde::{Deserializer, Serializer, de, ser};

use crate::{proto::FILE_DESCRIPTOR_SET, wire::Wire};

static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(FILE_DESCRIPTOR_SET).expect("the build script wrote valid descriptors")
});

fn descriptor(name: &str) -> MessageDescriptor {
    POOL.get_message_by_name(&format!("creditd.v1.{name}"))
        .expect("the types were generated from these descriptors")
}

pub(crate) fn serialize<T, S>(name: &str, value: T, serializer: S) -> Result<S::Ok, S::Error>
where
    T: Wire<Raw: Message>,
    S: Serializer,
{
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .skip_default_fields(false);
    let mut message = DynamicMessage::new(descriptor(name));
    message
        .transcode_from(&value.encode())
        .map_err(ser::Error::custom)?;
    message.serialize_with_options(serializer, &options)
}

pub(crate) fn deserialize<'de, T, D>(name: &'static str, deserializer: D) -> Result<T, D::Error>
where
    T: Wire<Raw: Message + Default>,
    D: Deserializer<'de>,
{
    // A newer server may send fields and enum values that this version does not know.
    let options = DeserializeOptions::new().deny_unknown_fields(false);
    let message =
        DynamicMessage::deserialize_with_options(descriptor(name), deserializer, &options)?;
    let raw = message.transcode_to().map_err(de::Error::custom)?;
    T::decode(raw, name).map_err(de::Error::custom)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{IntervalUnit, SpendingLimit};

    #[test]
    fn messages_use_the_json_mapping_of_protobuf() {
        let limit = SpendingLimit::new().amount(5).window(IntervalUnit::Day);
        let json = json!({"amount": "5", "window": "INTERVAL_UNIT_DAY", "per_seat": false,
            "from_first_use": false, "seat_id": "", "alert_percents": []});
        assert_eq!(serde_json::to_value(&limit).unwrap(), json);
        assert_eq!(
            serde_json::from_value::<SpendingLimit>(json).unwrap(),
            limit
        );
    }

    #[test]
    fn what_a_newer_server_adds_is_skipped() {
        let json = json!({"amount": "5", "window": "INTERVAL_UNIT_EON", "colour": "red"});
        let limit: SpendingLimit = serde_json::from_value(json).unwrap();
        assert_eq!(limit, SpendingLimit::new().amount(5));
    }
}
