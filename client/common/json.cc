#include "client/common/json.h"

#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/common/spelling.h"
#include "client/common/utf8.h"

namespace sketchd {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// A whole number has no decimal point. One that is not finite becomes null.
Json Number(double number) {
  if (std::abs(number) < 1e15 && number == std::trunc(number))
    return static_cast<int64_t>(number);
  return number;
}

// `index` is -1 unless the field is repeated.
// NOLINTNEXTLINE(misc-no-recursion): as deep as the API's messages nest.
Json ValueOf(const Message& message, const FieldDescriptor* field, int index) {
  using Fields = google::protobuf::Reflection;
  const Fields& fields = *message.GetReflection();
  const auto get = [&](auto single, auto repeated) {
    return index < 0 ? (fields.*single)(message, field)
                     : (fields.*repeated)(message, field, index);
  };
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return ToJson(index < 0
                        ? fields.GetMessage(message, field)
                        : fields.GetRepeatedMessage(message, field, index));
    case FieldDescriptor::CPPTYPE_STRING:
      return get(&Fields::GetString, &Fields::GetRepeatedString);
    case FieldDescriptor::CPPTYPE_ENUM:
      return Spelling(*get(&Fields::GetEnum, &Fields::GetRepeatedEnum));
    case FieldDescriptor::CPPTYPE_BOOL:
      return get(&Fields::GetBool, &Fields::GetRepeatedBool);
    case FieldDescriptor::CPPTYPE_INT32:
      return get(&Fields::GetInt32, &Fields::GetRepeatedInt32);
    case FieldDescriptor::CPPTYPE_INT64:
      return get(&Fields::GetInt64, &Fields::GetRepeatedInt64);
    case FieldDescriptor::CPPTYPE_UINT32:
      return get(&Fields::GetUInt32, &Fields::GetRepeatedUInt32);
    case FieldDescriptor::CPPTYPE_UINT64:
      return get(&Fields::GetUInt64, &Fields::GetRepeatedUInt64);
    case FieldDescriptor::CPPTYPE_FLOAT:
      return ToJson(get(&Fields::GetFloat, &Fields::GetRepeatedFloat));
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return Number(get(&Fields::GetDouble, &Fields::GetRepeatedDouble));
  }
  return nullptr;
}

// Outside its strings, one line of JSON has none of these characters.
std::string EscapeControls(const std::string& line) {
  std::string escaped;
  for (auto at = line.begin(); at != line.end();) {
    const auto begin = at;
    const char32_t character = utf8::next(at, line.end());
    if (IsControl(character) || character == '<' || character == '>') {
      absl::StrAppendFormat(&escaped, "\\u%04x", uint32_t{character});
    } else {
      escaped.append(begin, at);
    }
  }
  return escaped;
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion)
Json ToJson(const Message& message) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
  Json object = Json::object();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message.GetDescriptor()->field(i);
    Json& member = object[field->name()];
    if (field->is_repeated()) {
      member = Json::array();
      for (int at = 0; at < fields.FieldSize(message, field); ++at)
        member.push_back(ValueOf(message, field, at));
    } else if (!field->has_presence() || fields.HasField(message, field)) {
      member = ValueOf(message, field, -1);
    }
  }
  return object;
}

Json ToJson(float number) {
  std::array<char, 32> digits{};
  double widened = 0;
  std::from_chars(digits.begin(),
                  std::to_chars(digits.begin(), digits.end(), number).ptr,
                  widened);
  return Number(widened);
}

// The library spaces its output only when it also breaks lines. Newlines within
// strings are escaped, so these are all its own.
std::string JsonLine(const Json& value) {
  const std::string lines =
      value.dump(/*indent=*/0, ' ', /*ensure_ascii=*/false,
                 Json::error_handler_t::replace);
  return EscapeControls(
             absl::StrReplaceAll(lines, {{",\n", ", "}, {"\n", ""}})) +
         "\n";
}

}  // namespace sketchd
