use creditd_client::proto as pb;
use proptest::{prelude::*, sample::Index};
use serde_json::json;

use super::*;
use crate::contract::DESCRIPTORS;

fn descriptor(name: &str) -> MessageDescriptor {
    let found = DESCRIPTORS.get_message_by_name(&format!("creditd.v1.{name}"));
    found.unwrap()
}

fn parsed<M: prost::Message + Default>(name: &str, json: &str) -> M {
    let message = read(descriptor(name), json.as_bytes()).unwrap();
    message.transcode_to().unwrap()
}

#[test]
fn numbers_keep_their_digits() {
    let json = r#"{"amount": 123456789012345.000000000001}"#;
    let debit: pb::DebitRequest = parsed("DebitRequest", json);
    assert_eq!(debit.amount, "123456789012345.000000000001");

    let json = r#"{"properties": {"a": 1.10, "b": true, "c": null, "d": -1e-7, "e": "\u00e9"}}"#;
    let event: pb::Event = parsed("Event", json);
    let expected = json!({"a": "1.10", "b": "true", "d": "-1e-7", "e": "é"});
    assert_eq!(json!(event.properties), expected);
}

#[test]
fn a_mask_has_either_spelling() {
    let json = r#"{"update_mask": "meterPrices, policy.low_balance"}"#;
    let update: pb::UpdateWalletRequest = parsed("UpdateWalletRequest", json);
    let paths = update.update_mask.unwrap().paths;
    assert_eq!(paths, ["meter_prices", "policy.low_balance"]);
}

#[test]
fn a_fault_names_its_field() {
    #[rustfmt::skip]
    let cases = [
        ("DebitRequest", "{", "request is not JSON: EOF"),
        ("DebitRequest", "{} {}", "request is not JSON: trailing"),
        ("DebitRequest", "[]", "request must be an object"),
        ("DebitRequest", r#"{"amout": 1}"#, "amout is no field: is it amount?"),
        ("DebitRequest", r#"{"\u001b[2J": 1}"#, r"\u{1b}[2J is no field: there are"),
        ("DebitRequest", r#"{"amount": 1, "amount": 2}"#, "amount is given twice"),
        ("DebitRequest", r#"{"seatId": null, "seat_id": "a"}"#, "seat_id is given twice"),
        ("DebitRequest", r#"{"amount": true}"#, "amount must be a number"),
        ("DebitRequest", r#"{"customerId": 7}"#, "customer_id must be a string"),
        ("DebitRequest", r#"{"customerId": "\ud800"}"#, "customer_id must be valid Unicode"),
        ("DebitRequest", r#"{"metadata": {"n": 7}}"#, r#"metadata["n"] must be a string"#),
        ("DebitRequest", r#"{"metadata": {"n": "", "n": ""}}"#, r#"metadata["n"] is given twice"#),
        ("IngestEventsRequest", r#"{"events": {}}"#, "events must be an array"),
        ("IngestEventsRequest", r#"{"events": [{}, null]}"#, "events[1] must be an object"),
        ("IngestEventsRequest", r#"{"events": [{"time": 1}]}"#, "events[0].time must be a time"),
        ("Event", r#"{"properties": {"n": {}}}"#, r#"properties["n"] must be a string, a number"#),
        ("PriceOverride", r#"{"match": {"model": null}}"#, r#"match["model"] must be a string,"#),
        ("Meter", r#"{"aggregation": "mean"}"#, "aggregation must be one of AGGREGATION_COUNT,"),
        ("Meter", r#"{"standing": "yes"}"#, "standing must be true or false"),
        ("ListMetersRequest", r#"{"pageSize": 1.5}"#, "page_size must be a whole number"),
        ("ListMetersRequest", r#"{"pageSize": 2147483648}"#, "page_size must be a whole number"),
    ];
    for (name, json, start) in cases {
        let refusal = read(descriptor(name), json.as_bytes()).unwrap_err();
        assert!(refusal.message.starts_with(start), "{json}: {refusal}");
        assert!(start.starts_with(refusal.field().unwrap()), "{json}");
    }
}

#[test]
fn nesting_has_a_limit() {
    let nested = |depth| {
        format!(
            "{}{{}}{}",
            r#"{"anyOf":["#.repeat(depth),
            "]}".repeat(depth)
        )
    };
    assert!(read(descriptor("Filter"), nested(MAX_DEPTH - 1).as_bytes()).is_ok());
    for depth in [MAX_DEPTH, 100_000] {
        let refusal = read(descriptor("Filter"), nested(depth).as_bytes()).unwrap_err();
        assert!(refusal.message.ends_with("nested more than 16 deep"));
    }
}

/// A valid value of `field`, and `None` once the dice are used up.
fn valid<'a>(
    field: &FieldDescriptor,
    dice: &mut impl Iterator<Item = &'a Index>,
    depth: usize,
) -> Option<serde_json::Value> {
    let die = dice.next()?;
    let value = match contract::item_of(field).kind() {
        Kind::Message(kind) => match kind.full_name() {
            TIMESTAMP => json!(die.get(&["2030-01-31T12:00:00.5Z", "0001-01-01T09:00:00+05:30"])),
            DURATION => json!(die.get(&["90s", "-0.25s"])),
            FIELD_MASK => json!(die.get(&["", "name,policy.lowBalance"])),
            _ => object(&kind, dice, depth + 1),
        },
        Kind::Enum(choices) => json!(
            choices
                .values()
                .nth(die.index(choices.values().len()))?
                .name()
        ),
        Kind::Bool => json!(die.index(2) == 0),
        Kind::Int32 => die.get(&[json!(0), json!("-7"), json!(i32::MAX)]).clone(),
        Kind::Int64 => die.get(&[json!(0), json!(i64::MIN.to_string())]).clone(),
        Kind::String => json!(die.get(&["", "1.50", "é\"\\\n😀"])),
        kind => panic!("{} is a {kind:?}, which `one` cannot read", field.name()),
    };
    Some(match (field.is_map(), field.is_list()) {
        (true, _) => json!({"k\n": value}),
        (_, true) => json!([value]),
        _ => value,
    })
}

fn object<'a>(
    kind: &MessageDescriptor,
    dice: &mut impl Iterator<Item = &'a Index>,
    depth: usize,
) -> serde_json::Value {
    let mut object = json!({});
    for field in kind.fields().filter(|_| depth < 6) {
        let names = [Some(field.name()), Some(field.json_name()), None];
        if let Some(&Some(name)) = dice.next().map(|die| die.get(&names)) {
            object[name] = valid(&field, dice, depth).unwrap_or_default();
        }
    }
    object
}

fn any_request() -> impl Strategy<Value = (MessageDescriptor, String)> {
    let methods = contract::services().flat_map(|service| Vec::from_iter(service.methods()));
    let kinds = prop::sample::select(Vec::from_iter(methods.map(|rpc| rpc.input())));
    (kinds, prop::collection::vec(any::<Index>(), 0..120)).prop_map(|(kind, dice)| {
        let json = object(&kind, &mut dice.iter(), 0).to_string();
        (kind, json)
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2_000))]

    #[test]
    fn standard_json_reads_as_the_standard_reader_has_it((kind, json) in any_request()) {
        let mut text = serde_json::Deserializer::from_str(&json);
        let expected = DynamicMessage::deserialize(kind.clone(), &mut text).unwrap();
        let message = read(kind, json.as_bytes()).unwrap();
        prop_assert_eq!(json!(message), json!(expected));
    }

    #[test]
    fn damaged_json_is_read_or_refused_by_name(
        (kind, json) in any_request(),
        cuts in prop::collection::vec((any::<Index>(), 0..4_usize, r#"[-+0-9eE.:,"{}\[\]\\utnsTZé]{0,4}"#), 1..4),
    ) {
        let mut bytes = json.into_bytes();
        for (start, length, text) in cuts {
            let start = start.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), text.bytes());
        }
        match read(kind, &bytes) {
            Ok(_) if bytes.is_empty() => {}
            Ok(_) => prop_assert!(serde_json::from_slice::<&RawValue>(&bytes).is_ok()),
            Err(refusal) => prop_assert!(refusal.message.starts_with(refusal.field().unwrap())),
        }
    }
}
