#include "proto/json.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "google/protobuf/text_format.h"
#include "google/protobuf/util/json_util.h"
#include "google/protobuf/wrappers.pb.h"

namespace sketchd {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// `index` is -1 unless the field is repeated.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the API's messages nest.
std::string JsonValue(const Message& message, const FieldDescriptor& field,
                      int index) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
  const bool single = index < 0;
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return absl::StrCat(
          "{",
          JsonMembers(single
                          ? fields.GetMessage(message, &field)
                          : fields.GetRepeatedMessage(message, &field, index)),
          "}");
    case FieldDescriptor::CPPTYPE_STRING:
      return JsonString(single
                            ? fields.GetString(message, &field)
                            : fields.GetRepeatedString(message, &field, index));
    case FieldDescriptor::CPPTYPE_ENUM:
      return JsonString(
          Spelling(single ? *fields.GetEnum(message, &field)
                          : *fields.GetRepeatedEnum(message, &field, index)));
    default:
      std::string text;
      google::protobuf::TextFormat::PrintFieldValueToString(message, &field,
                                                            index, &text);
      return text.ends_with("inf") || text == "nan" ? "null" : text;
  }
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion)
std::string JsonMembers(const Message& message) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
  std::vector<std::string> members;
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor& field = *message.GetDescriptor()->field(i);
    std::string value = "null";
    if (field.is_repeated()) {
      std::vector<std::string> elements(fields.FieldSize(message, &field));
      for (int at = 0; at < std::ssize(elements); ++at)
        elements[at] = JsonValue(message, field, at);
      value = absl::StrCat("[", absl::StrJoin(elements, ", "), "]");
    } else if (!field.has_presence() || fields.HasField(message, &field)) {
      value = JsonValue(message, field, -1);
    }
    members.push_back(absl::StrCat("\"", field.name(), "\": ", value));
  }
  return absl::StrJoin(members, ", ");
}

std::string Spelling(const google::protobuf::EnumValueDescriptor& value) {
  if (value.number() == 0) return "auto";
  // Every value has the same prefix as the first, PREFIX_UNSPECIFIED.
  const size_t prefix = value.type()->value(0)->name().rfind('_') + 1;
  std::string word = absl::AsciiStrToLower(value.name().substr(prefix));
  std::replace(word.begin(), word.end(), '_', '-');
  return word == "frequent-directions" ? "fd" : word;
}

std::string JsonString(const std::string& text) {
  google::protobuf::StringValue wrapper;
  wrapper.set_value(text);
  std::string json;
  return google::protobuf::util::MessageToJsonString(wrapper, &json).ok()
             ? json
             : "null";
}

}  // namespace sketchd
