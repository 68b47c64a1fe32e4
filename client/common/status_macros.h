// Early returns for absl::Status, shared by the server and the client. No
// public header includes this one.

#ifndef SKETCHD_CLIENT_COMMON_STATUS_MACROS_H_
#define SKETCHD_CLIENT_COMMON_STATUS_MACROS_H_

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

#define RETURN_IF_ERROR(expression) \
  SKETCHD_CHECK(SKETCHD_JOIN(failure_, __COUNTER__), expression)

// Declares or assigns `target` from an absl::StatusOr, or returns its error.
#define ASSIGN_OR_RETURN(target, expression) \
  SKETCHD_ASSIGN(SKETCHD_JOIN(result_, __COUNTER__), target, expression)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define SKETCHD_CHECK(failure, expression)                                  \
  do {                                                                      \
    if (absl::Status failure = (expression); !failure.ok()) return failure; \
  } while (false)

#define SKETCHD_ASSIGN(result, target, expression) \
  auto result = (expression);                      \
  if (!result.ok()) return result.status();        \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define SKETCHD_JOIN(a, b) SKETCHD_JOIN_EXPANDED(a, b)
#define SKETCHD_JOIN_EXPANDED(a, b) a##b

#endif  // SKETCHD_CLIENT_COMMON_STATUS_MACROS_H_
