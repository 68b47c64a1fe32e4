#ifndef SKETCHD_CLIENT_INPUT_NPY_READER_H_
#define SKETCHD_CLIENT_INPUT_NPY_READER_H_

#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/input/byte_reader.h"
#include "client/input/table_reader.h"

namespace sketchd::input {

inline constexpr std::string_view kNpyMark = "\x93NUMPY";

// Reads a NumPy array of real numbers, with one or two dimensions, in either
// byte order and either storage order. Column-major storage needs a plain file.
absl::StatusOr<std::unique_ptr<TableReader>> OpenNpy(
    const InputFile& file, std::unique_ptr<ByteReader> bytes);

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_NPY_READER_H_
