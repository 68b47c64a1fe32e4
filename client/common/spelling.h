#ifndef SKETCHD_CLIENT_COMMON_SPELLING_H_
#define SKETCHD_CLIENT_COMMON_SPELLING_H_

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "google/protobuf/descriptor.h"

namespace sketchd {

// SKETCH_KIND_ROW_SAMPLE as "row-sample". An unspecified value is "auto" in
// a setting, and empty in the enums that are nested in messages.
inline std::string Spelling(
    const google::protobuf::EnumValueDescriptor& value) {
  if (value.number() == 0)
    return value.type()->containing_type() == nullptr ? "auto" : "";
  // Every value has the same prefix as the first, PREFIX_UNSPECIFIED.
  const size_t prefix = value.type()->value(0)->name().rfind('_') + 1;
  std::string word = absl::AsciiStrToLower(value.name().substr(prefix));
  std::replace(word.begin(), word.end(), '_', '-');
  return word == "frequent-directions" ? "fd" : word;
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_SPELLING_H_
