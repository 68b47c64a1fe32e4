#ifndef SKETCHD_TESTS_STATUS_MATCHERS_H_
#define SKETCHD_TESTS_STATUS_MATCHERS_H_

#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gmock/gmock.h"

namespace sketchd {

inline const absl::Status& StatusOf(const absl::Status& status) {
  return status;
}

template <typename T>
const absl::Status& StatusOf(const absl::StatusOr<T>& result) {
  return result.status();
}

// Whether a call failed with this code, and a message that has these words.
template <typename Result>
testing::AssertionResult Failed(const Result& result, absl::StatusCode code,
                                const std::string& words) {
  const absl::Status& status = StatusOf(result);
  if (status.code() == code &&
      std::string(status.message()).find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "got " << status << "\nwanted " << code << " with: " << words;
}

#define ASSERT_OK(result) \
  ASSERT_EQ(::sketchd::StatusOf(result), absl::OkStatus())
#define EXPECT_OK(result) \
  EXPECT_EQ(::sketchd::StatusOf(result), absl::OkStatus())

}  // namespace sketchd

#endif  // SKETCHD_TESTS_STATUS_MATCHERS_H_
