#ifndef SKETCHD_CLIENT_INPUT_LIBSVM_READER_H_
#define SKETCHD_CLIENT_INPUT_LIBSVM_READER_H_

#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/input/byte_reader.h"
#include "client/input/table_reader.h"

namespace sketchd::input {

// Whether a file that begins with these bytes is in the libsvm format.
bool LooksLikeLibsvm(std::string_view head);

// Reads lines of "label index:value ...", and ignores the labels. A file that
// can be read twice is first searched for its width, and for an index 0, which
// means that its indices count from 0 and not from 1. A pipe needs the width
// among the options.
absl::StatusOr<std::unique_ptr<TableReader>> OpenLibsvm(
    const InputFile& file, std::unique_ptr<ByteReader> bytes,
    ReadOptions& options);

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_LIBSVM_READER_H_
