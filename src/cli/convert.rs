//! `effc convert`

use super::failure::note;
use super::options::{Convert, Kind, MessageFormat, Style};
use super::{Outcome, print, read};
use crate::pipeline::Pipeline;
use crate::source::Folder;
use effc_ir::convert::{self, Algebra, Note};
use serde_json::json;

pub fn convert(flags: &Convert, style: Style) -> Outcome {
    let program = Pipeline::new().check(&read(&flags.file)?, &mut Folder)?;
    let target = match flags.to {
        Kind::Functorial => Algebra::Functorial,
        Kind::EilenbergMoore => Algebra::EilenbergMoore,
        Kind::Indexed => Algebra::Indexed,
    };
    let converted = convert::convert(&program, target, &mut Folder)?;
    for Note { span, message } in &converted.notes {
        let rendered = format!("note: {}: {message}", program.sources.position(*span));
        note(&match style.message_format {
            MessageFormat::Human => rendered + "\n",
            MessageFormat::Json => format!("{}\n", json!({ "code": "note", "message": message, "rendered": rendered })),
        });
    }
    print(converted.text)
}
