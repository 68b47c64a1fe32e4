#include "server/ingest/series_namer.h"

#include <openssl/sha.h>

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/common/utf8.h"
#include "re2/re2.h"
#include "server/base/limits.h"

namespace sketchd::server {
namespace {

constexpr std::string_view kMetricLabel = "__name__";

absl::StatusOr<std::shared_ptr<const RE2>> Compile(const std::string& pattern) {
  auto compiled = std::make_shared<RE2>(pattern, RE2::Quiet);
  if (compiled->ok()) return compiled;
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(pattern), " is not a pattern: ", compiled->error()));
}

bool IsIdentifier(std::string_view text, bool with_colons) {
  return !text.empty() && !absl::ascii_isdigit(text[0]) &&
         std::all_of(text.begin(), text.end(), [&](char c) {
           return absl::ascii_isalnum(c) || c == '_' ||
                  (with_colons && c == ':');
         });
}

std::string_view ValueOf(std::span<const Label> labels, std::string_view name) {
  const auto found =
      std::find_if(labels.begin(), labels.end(),
                   [&](const Label& label) { return label.name == name; });
  return found == labels.end() ? "" : found->value;
}

void AppendQuoted(std::string_view value, std::string& out) {
  out += '"';
  size_t plain = 0;
  for (size_t at = 0; at < value.size(); ++at) {
    if (value[at] != '"' && value[at] != '\\' && value[at] != '\n') continue;
    out.append(value, plain, at - plain)
        .append({'\\', value[at] == '\n' ? 'n' : value[at]});
    plain = at + 1;
  }
  out.append(value, plain) += '"';
}

// Other bytes become "=" and two hex digits. Slashes part the values, so only
// the first value may keep its own.
void AppendToName(std::string_view value, bool first, std::string& out) {
  if (value.empty() || value == "none") {
    out += value.empty() ? "none" : "non=65";
    return;
  }
  for (const char c : value) {
    if (absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-' ||
        c == ':' || c == '@' || (first && c == '/')) {
      out += c;
    } else {
      absl::StrAppendFormat(&out, "=%02X", static_cast<unsigned char>(c));
    }
  }
}

}  // namespace

absl::StatusOr<SeriesNamer> SeriesNamer::Make(const SeriesRules& rules) {
  SeriesNamer namer;
  namer.stream_labels_ = rules.stream_labels;
  ASSIGN_OR_RETURN(namer.counters_, Compile(rules.counters));
  ASSIGN_OR_RETURN(namer.ignored_, Compile(rules.ignored));
  return namer;
}

void SeriesNamer::NameStream(std::span<const Label> labels,
                             std::string& stream) const {
  stream.clear();
  for (const std::string& label : stream_labels_) {
    const bool first = stream.empty();
    if (!first) stream += '/';
    AppendToName(ValueOf(labels, label), first, stream);
  }
  if (stream.empty() || !absl::ascii_isalnum(stream[0])) stream.insert(0, "0=");
  if (stream.size() <= kMaxNameBytes) return;
  constexpr size_t kHashBytes = 12;
  std::array<unsigned char, SHA256_DIGEST_LENGTH> hash{};
  SHA256(reinterpret_cast<const unsigned char*>(stream.data()), stream.size(),
         hash.data());
  stream.resize(kMaxNameBytes - 2 - 2 * kHashBytes);
  stream +=
      "==" + absl::BytesToHexString(
                 {reinterpret_cast<const char*>(hash.data()), kHashBytes});
}

SeriesNamer::Kind SeriesNamer::Name(std::span<Label> labels,
                                    std::string& stream,
                                    std::string& column) const {
  const auto by_name = [](const Label& a, const Label& b) {
    return a.name < b.name;
  };
  if (!std::is_sorted(labels.begin(), labels.end(), by_name))
    std::sort(labels.begin(), labels.end(), by_name);
  const std::string_view metric = ValueOf(labels, kMetricLabel);
  if (!IsIdentifier(metric, /*with_colons=*/true)) return Kind::kInvalid;
  const re2::StringPiece metric_text(metric.data(), metric.size());
  if (RE2::FullMatch(metric_text, *ignored_)) return Kind::kIgnored;

  column = metric;
  for (size_t i = 0; i < labels.size(); ++i) {
    const auto& [name, value] = labels[i];
    if (!IsIdentifier(name, /*with_colons=*/false) ||
        (i > 0 && name == labels[i - 1].name))
      return Kind::kInvalid;
    // To Prometheus, an empty label is no label.
    if (name == kMetricLabel || value.empty() ||
        std::find(stream_labels_.begin(), stream_labels_.end(), name) !=
            stream_labels_.end())
      continue;
    column += column.size() == metric.size() ? '{' : ',';
    column.append(name) += '=';
    AppendQuoted(value, column);
  }
  if (column.size() > metric.size()) column += '}';
  if (column.size() > kMaxColumnNameBytes || !IsUtf8(column))
    return Kind::kInvalid;
  NameStream(labels, stream);
  return RE2::FullMatch(metric_text, *counters_) ? Kind::kCounter
                                                 : Kind::kGauge;
}

}  // namespace sketchd::server
