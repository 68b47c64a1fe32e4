#ifndef SKETCHD_CLIENT_CLI_JSON_H_
#define SKETCHD_CLIENT_CLI_JSON_H_

#include <string>

#include "google/protobuf/message.h"

namespace sketchd::cli {

// The message's fields as the members of a JSON object, without the braces.
// Unlike Protobuf's own JSON, 64-bit integers are numbers, a field that is not
// set is null, and enums are spelt as the flags spell them.
std::string JsonMembers(const google::protobuf::Message& message);

// `text` is UTF-8.
std::string JsonString(const std::string& text);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_JSON_H_
