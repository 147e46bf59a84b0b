use super::change::{Change, Patch};
use super::collections::{Edit, Score};
use super::{Blob, Delta, Draft, Value};
use crate::limits;
use crate::protocol::Value as _;

fn holding(bytes: &[u8]) -> Value {
    let (mut value, mut draft) = (Value::default(), Draft::new(&Value::default(), 0));
    draft.set_string(bytes.into());
    value.apply(&draft.finish().unwrap());
    value
}

fn address(value: &Value) -> *const u8 {
    Draft::new(value, 0).string().unwrap().unwrap().as_ptr()
}

/// What a draft should hold: a string and its deadline.
type Model = Option<(Vec<u8>, Option<i64>)>;

fn contents(draft: &mut Draft) -> Model {
    let deadline = draft.deadline();
    draft.string().unwrap().map(|string| (string.to_vec(), deadline))
}

fn edit_both(rng: &mut fastrand::Rng, draft: &mut Draft, model: &mut Model) {
    let bytes = vec![rng.u8(..); rng.usize(..30)];
    match rng.u8(..12) {
        0 => assert_eq!(draft.remove(), model.take().is_some()),
        1 => {
            draft.set_string(bytes[..].into());
            model.get_or_insert_default().0 = bytes;
        }
        2 => {
            let deadline = rng.bool().then(|| rng.i64(1..));
            draft.set_deadline(deadline);
            model.iter_mut().for_each(|entry| entry.1 = deadline);
        }
        3 => assert_eq!(contents(draft), *model),
        _ => {
            let string = &mut model.get_or_insert_default().0;
            let offset = rng.usize(..string.len() + 10);
            draft.write_at(offset, bytes[..].into());
            string.resize(string.len().max(offset + bytes.len()), 0);
            string[offset..][..bytes.len()].copy_from_slice(&bytes);
            assert_eq!(draft.string_len(), Ok(string.len()));
        }
    }
}

#[test]
fn a_change_leads_from_the_base_to_what_was_drafted_and_is_no_larger_than_that() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut value, mut model, mut edits) = (Value::default(), None, 0);
    for _ in 0..5000 {
        let mut draft = Draft::new(&value, 0);
        (0..rng.usize(..6)).for_each(|_| edit_both(&mut rng, &mut draft, &mut model));
        if let Some(change) = draft.finish() {
            let wire = postcard::to_stdvec(&change).unwrap();
            value.apply(&postcard::from_bytes(&wire).unwrap());
            assert!(wire.len() <= postcard::to_stdvec(&value).unwrap().len() + 3);
            edits += usize::from(matches!(change.delta, Some(Delta::Patch(..))));
        }
        assert_eq!(contents(&mut Draft::new(&value, 0)), model);
    }
    assert!(edits > 500, "only {edits} changes were edits");
}

#[test]
fn a_counter_with_a_deadline_fits_in_four_words() {
    assert_eq!(size_of::<Value>(), 32);
    let counter = Blob::from(i64::MIN.to_string().as_bytes());
    let start = (&raw const counter).cast::<u8>();
    assert!((start..start.wrapping_add(size_of::<Blob>())).contains(&counter.as_ptr()));
}

#[test]
fn a_long_string_is_patched_in_place_unless_a_clone_shares_it() {
    let mut value = holding(&[1; 2000]);
    let original = address(&value);
    let mut draft = Draft::new(&value, 0);
    draft.write_at(10, b"x"[..].into());
    let change = draft.finish().unwrap();

    let mut clone = value.clone();
    assert_eq!(address(&clone), original);
    clone.apply(&change);
    assert_eq!(value, holding(&[1; 2000]));
    value.apply(&change);
    assert_eq!((address(&value), &value), (original, &clone));
}

#[test]
fn a_patch_beyond_the_longest_string_does_not_decode() {
    let patches = vec![Patch { offset: limits::VALUE_BYTES + 1, bytes: Blob::default() }];
    let wire =
        postcard::to_stdvec(&Change { delta: Some(Delta::Patch(patches, None)), tags: None })
            .unwrap();
    assert!(postcard::from_bytes::<Change>(&wire).is_err());
}

#[test]
fn an_edit_of_a_large_collection_travels_alone_and_the_whole_survives_the_wire() {
    let kinds: [fn(Blob) -> Edit; 4] = [
        |name| Edit::Insert(0, name),
        |name| Edit::PutField(name.clone(), name),
        Edit::PutMember,
        |name| Edit::PutScore(name.clone(), Score::try_from(name.len() as f64).unwrap()),
    ];
    for edit in kinds {
        let (mut value, mut longest) = (Value::default(), 0);
        for number in 0..3000 {
            let mut draft = Draft::new(&value, 0);
            draft.edit(edit(number.to_string().as_bytes().into()));
            let wire = postcard::to_stdvec(&draft.finish()).unwrap();
            value.apply(&postcard::from_bytes::<Option<Change>>(&wire).unwrap().unwrap());
            longest = longest.max(wire.len());
        }
        assert!(longest < 32, "a change took {longest} bytes");
        assert_eq!(postcard::from_bytes(&postcard::to_stdvec(&value).unwrap()), Ok(value));
    }
}
