#ifndef SKETCHD_CLIENT_INPUT_TABLE_READER_H_
#define SKETCHD_CLIENT_INPUT_TABLE_READER_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/input/input_file.h"

namespace sketchd::input {

enum class Format { kAuto, kCsv, kLibsvm, kNpy };

struct ReadOptions {
  Format format = Format::kAuto;
  std::string encoding;   // A name that iconv knows; empty to detect it.
  char decimal_mark = 0;  // '.' or ','; 0 to detect it.
  std::vector<std::string> ignore;  // Columns of text files, by name or index.
  bool zero_based =
      false;  // libsvm: indices count from 0, even if 0 is absent.
  size_t sparse_width = 0;  // libsvm: the width; 0 to find it in a first pass.
  bool sparse_layout_known = false;  // libsvm: the two above need no checking.
  // Told of everything that is skipped or guessed.
  std::function<void(const std::string&)> notice = [](const std::string&) {};
};

// Some rows of a table.
struct TableBatch {
  size_t rows = 0;
  // One of these holds the values, with NaN for a missing one.
  std::vector<float> floats;
  std::vector<double> doubles;
  // As in compressed sparse rows; both are empty for dense ones.
  std::vector<uint32_t> row_starts;
  std::vector<uint32_t> columns;
  // Each row's time as the file spells it; empty if it has none.
  std::vector<std::string> times;
  // The same as numbers; empty unless they were understood.
  std::vector<int64_t> unix_nanos;
  // Whether the batch was cut short because the input had gone quiet.
  bool stalled = false;

  void Clear();

  // Whether it is large enough to be passed on.
  bool Full() const;
};

// One pass over a table, a batch at a time.
class TableReader {
 public:
  virtual ~TableReader() = default;

  virtual size_t width() const = 0;

  // Empty if the file does not name its columns.
  virtual const std::vector<std::string>& names() const;

  // Replaces `batch` with the next rows, or with none at the end. An error
  // names the line, and leaves the file's name to the caller.
  virtual absl::Status Next(TableBatch& batch) = 0;

  // The same, but only `batch.rows` has a meaning, which may be quicker.
  virtual absl::Status Skip(TableBatch& batch) { return Next(batch); }

  // From 0 to 1; 0 if it is not known.
  virtual double progress() const = 0;
};

// Starts a pass over `file`, which must outlive the reader. The format is told
// from the name or the first bytes. What takes a whole pass to find out is
// noted in `options`, for later passes over the same file.
absl::StatusOr<std::unique_ptr<TableReader>> OpenTable(const InputFile& file,
                                                       ReadOptions& options);

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_TABLE_READER_H_
