#ifndef SKETCHD_PROTO_JSON_H_
#define SKETCHD_PROTO_JSON_H_

#include <string>

#include "google/protobuf/message.h"

namespace sketchd {

// The message's fields as the members of a JSON object, without the braces.
// Unlike Protobuf's own JSON, 64-bit integers are numbers, a field that is not
// set is null, and enums are spelt as the flags spell them.
std::string JsonMembers(const google::protobuf::Message& message);

// SKETCH_KIND_ROW_SAMPLE as "row-sample", and any unspecified value as "auto".
std::string Spelling(const google::protobuf::EnumValueDescriptor& value);

// `text` is UTF-8.
std::string JsonString(const std::string& text);

}  // namespace sketchd

#endif  // SKETCHD_PROTO_JSON_H_
