#include "server/base/state.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"

namespace sketchd::server {

bool StateReader::HasSection(const std::string& name) const {
  const std::string prefix = path_ + name + "/";
  const auto found = state_->lower_bound(prefix);
  return found != state_->end() && found->first.starts_with(prefix);
}

template <typename T>
absl::StatusOr<std::vector<T>> StateReader::ReadUpTo(const std::string& name,
                                                     uint64_t most) const {
  auto node = state_->extract(path_ + name);
  if (node.empty()) return Damaged(name, "is missing");
  auto* values = std::get_if<std::vector<T>>(&node.mapped());
  if (values == nullptr) return Damaged(name, "has the wrong type");
  if (values->size() > most) return Damaged(name, "is too long");
  if (!std::all_of(values->begin(), values->end(),
                   [](T value) { return std::isfinite(value); })) {
    return Damaged(name, "holds a value that is not finite");
  }
  return std::move(*values);
}

template <typename T>
absl::StatusOr<std::vector<T>> StateReader::ReadArray(const std::string& name,
                                                      uint64_t size) const {
  ASSIGN_OR_RETURN(std::vector<T> values, ReadUpTo<T>(name, size));
  if (values.size() < size) return Damaged(name, "is too short");
  return values;
}

absl::StatusOr<std::vector<double>> StateReader::ReadOptional(
    const std::string& name, uint64_t size) const {
  ASSIGN_OR_RETURN(std::vector<double> values, ReadUpTo<double>(name, size));
  if (!values.empty() && values.size() < size) {
    return Damaged(name, "is too short");
  }
  return values;
}

absl::StatusOr<double> StateReader::ReadNumber(const std::string& name) const {
  ASSIGN_OR_RETURN(const auto values, ReadArray<double>(name, 1));
  if (values[0] < 0) return Damaged(name, "is negative");
  return values[0];
}

absl::StatusOr<uint64_t> StateReader::ReadInteger(const std::string& name,
                                                  uint64_t most) const {
  ASSIGN_OR_RETURN(const auto values, ReadArray<uint64_t>(name, 1));
  if (values[0] > most) return Damaged(name, "is out of range");
  return values[0];
}

absl::Status StateReader::Damaged(const std::string& name,
                                  const char* problem) const {
  return DamagedState(absl::StrCat("\"", path_, name, "\" ", problem));
}

absl::Status DamagedState(const std::string& problem) {
  return absl::DataLossError(
      absl::StrCat("the saved state is damaged: ", problem));
}

template absl::StatusOr<std::vector<double>> StateReader::ReadUpTo(
    const std::string&, uint64_t) const;
template absl::StatusOr<std::vector<uint64_t>> StateReader::ReadUpTo(
    const std::string&, uint64_t) const;
template absl::StatusOr<std::vector<float>> StateReader::ReadArray(
    const std::string&, uint64_t) const;
template absl::StatusOr<std::vector<double>> StateReader::ReadArray(
    const std::string&, uint64_t) const;
template absl::StatusOr<std::vector<uint64_t>> StateReader::ReadArray(
    const std::string&, uint64_t) const;

}  // namespace sketchd::server
