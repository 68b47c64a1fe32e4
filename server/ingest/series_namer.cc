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

absl::StatusOr<std::shared_ptr<const RE2>> Compile(const std::string& pattern) {
  auto compiled = std::make_shared<RE2>(pattern, RE2::Quiet);
  if (compiled->ok()) return compiled;
  return absl::InvalidArgumentError(
      absl::StrCat(Quoted(pattern), " is not a pattern: ", compiled->error()));
}

bool IsAmong(const std::vector<std::string>& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// These two write at most twice the text and two quotes, and return the end.
char* PutQuoted(std::string_view value, char* out) {
  *out++ = '"';
  for (const char c : value) {
    if (c == '"' || c == '\\' || c == '\n') *out++ = '\\';
    *out++ = c == '\n' ? 'n' : c;
  }
  *out++ = '"';
  return out;
}

// A name is quoted only if it could be taken for the syntax around it.
char* PutName(std::string_view name, char* out) {
  static constexpr auto kSyntax = [] {
    std::array<bool, 256> syntax{};
    for (const unsigned char c : std::string_view("{}\"=,\n")) syntax[c] = true;
    return syntax;
  }();
  char* end = out;
  for (const char c : name) {
    if (kSyntax[static_cast<unsigned char>(c)]) return PutQuoted(name, out);
    *end++ = c;
  }
  return end;
}

// Other bytes become "=" and two hex digits. Slashes part the values, so only
// the first value may keep its own.
void AppendToName(std::string_view value, bool first, std::string& out) {
  if (value.empty() || value == "none") {
    out += value.empty() ? "none" : "non=65";
    return;
  }
  const auto stays = [first](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-' ||
           c == ':' || c == '@' || (first && c == '/');
  };
  while (true) {
    const size_t plain =
        std::find_if_not(value.begin(), value.end(), stays) - value.begin();
    out.append(value, 0, plain);
    if (plain == value.size()) return;
    absl::StrAppendFormat(&out, "=%02X",
                          static_cast<unsigned char>(value[plain]));
    value.remove_prefix(plain + 1);
  }
}

}  // namespace

std::string_view ValueOf(std::span<const Label> labels, std::string_view name) {
  const auto found =
      std::find_if(labels.begin(), labels.end(),
                   [&](const Label& label) { return label.name == name; });
  return found == labels.end() ? "" : found->value;
}

absl::StatusOr<SeriesNamer> SeriesNamer::Make(const SeriesRules& rules) {
  SeriesNamer namer;
  namer.rules_ = rules;
  ASSIGN_OR_RETURN(namer.counters_, Compile(rules.counters));
  ASSIGN_OR_RETURN(namer.ignored_, Compile(rules.ignored));
  return namer;
}

bool SeriesNamer::Uses(std::string_view label) const {
  return IsAmong(rules_.stream_labels, label) ||
         IsAmong(rules_.replica_labels, label);
}

MetricRule SeriesNamer::RuleFor(std::string_view metric,
                                std::optional<bool> counter) const {
  MetricRule rule = RuleByName(metric);
  if (counter) rule = {rule.ignored, *counter, /*declared=*/true};
  return rule;
}

// Matching the patterns costs more than all else that is done for a series.
MetricRule SeriesNamer::RuleByName(std::string_view metric) const {
  constexpr size_t kMaxMetrics = 10'000;
  constexpr size_t kMaxMetricBytes = 128;
  const absl::string_view key(metric.data(), metric.size());
  {
    const MutexLock lock(known_->mutex);
    const auto found = known_->rules.find(key);
    if (found != known_->rules.end()) return found->second;
  }
  const re2::StringPiece text(metric.data(), metric.size());
  const MetricRule rule{RE2::FullMatch(text, *ignored_),
                        RE2::FullMatch(text, *counters_)};
  if (metric.size() > kMaxMetricBytes) return rule;
  const MutexLock lock(known_->mutex);
  if (known_->rules.size() >= kMaxMetrics) known_->rules.clear();
  known_->rules.emplace(key, rule);
  return rule;
}

void SeriesNamer::NameStream(std::span<const Label> labels, bool by_host,
                             SeriesName& name) const {
  std::vector<std::string>& values = name.stream_values;
  bool same = !name.stream.empty();
  values.resize(rules_.stream_labels.size());
  for (size_t i = 0; i < values.size(); ++i) {
    const std::string_view label = rules_.stream_labels[i];
    const std::string_view value =
        ValueOf(labels, by_host && label == "instance" ? "host" : label);
    if (value == values[i]) continue;
    values[i] = value;
    same = false;
  }
  if (same) return;
  std::string& stream = name.stream;
  stream.clear();
  for (const std::string& value : values) {
    const bool first = stream.empty();
    if (!first) stream += '/';
    AppendToName(value, first, stream);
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

const char* SeriesNamer::Name(std::span<Label> labels, SeriesName& name) const {
  if (labels.size() > kMaxLabels) return "it has over 256 labels";
  const auto by_name = [](const Label& a, const Label& b) {
    return a.name < b.name;
  };
  if (!std::is_sorted(labels.begin(), labels.end(), by_name))
    std::sort(labels.begin(), labels.end(), by_name);
  const std::string_view metric = ValueOf(labels, kMetricLabel);
  if (metric.empty()) return "it has no name";
  // Telegraf tells its hosts apart by this label alone. On Windows, its
  // `instance` is a core or a drive.
  const bool by_host =
      ValueOf(labels, "job").empty() && !ValueOf(labels, "host").empty() &&
      IsAmong(rules_.stream_labels, "instance") && !Uses("host");

  constexpr const char* kTooLong = "its name and labels take over 4,096 bytes";
  if (metric.size() > kMaxColumnNameBytes) return kTooLong;
  std::array<char, 2 * kMaxColumnNameBytes + 16> column;
  char* end = PutName(metric, column.data());
  const char* const bare = end;
  name.replica.clear();
  for (size_t i = 0; i < labels.size(); ++i) {
    const auto& [label, value] = labels[i];
    if (label.empty()) return "a label has no name";
    if (i > 0 && label == labels[i - 1].name) return "it has a label twice";
    // To Prometheus, an empty label is no label.
    if (label == kMetricLabel || value.empty() ||
        (by_host && label == "host") ||
        (IsAmong(rules_.stream_labels, label) &&
         !(by_host && label == "instance")))
      continue;
    if (IsAmong(rules_.replica_labels, label)) {
      name.replica.append(name.replica.empty() ? "" : "/").append(value);
      continue;
    }
    if (end - column.data() + label.size() + value.size() > kMaxColumnNameBytes)
      return kTooLong;
    *end = end == bare ? '{' : ',';
    end = PutName(label, end + 1);
    *end = '=';
    end = PutQuoted(value, end + 1);
  }
  if (end > bare) *end++ = '}';
  name.column.assign(column.data(), end - column.data());
  if (std::max(name.column.size(), name.replica.size()) > kMaxColumnNameBytes)
    return kTooLong;
  if (!IsUtf8(name.column) || !IsUtf8(name.replica)) return "it is not UTF-8";
  NameStream(labels, by_host, name);
  return nullptr;
}

}  // namespace sketchd::server
