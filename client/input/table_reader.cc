#include "client/input/table_reader.h"

#include <array>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/input/csv_reader.h"
#include "client/input/libsvm_reader.h"
#include "client/input/npy_reader.h"

namespace sketchd::input {
namespace {

absl::Status RefuseOtherFormats(std::string_view head) {
  static constexpr std::array<std::pair<std::string_view, const char*>, 7>
      kMarks = {{
          {"PK\x03\x04",
           "a zip archive, such as .xlsx or .npz; unpack it or save it as CSV"},
          {"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"},
          {"PAR1\x15", "Parquet; save it as CSV or .npy"},
          {"\xfd"
           "7zXZ",
           "compressed with xz; pipe it through xzcat"},
          {"BZh9", "compressed with bzip2; pipe it through bzcat"},
          {"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat"},
          {"SKETCHD", "an exported stream; read it with import or merge"},
      }};
  for (const auto& [mark, what] : kMarks) {
    if (head.starts_with(mark))
      return absl::InvalidArgumentError(absl::StrCat("it is ", what));
  }
  return absl::OkStatus();
}

Format DetectFormat(const std::string& path, std::string_view head) {
  std::string name = absl::AsciiStrToLower(path);
  if (name.ends_with(".gz")) name.resize(name.size() - 3);
  if (head.starts_with(kNpyMark) || name.ends_with(".npy")) return Format::kNpy;
  if (name.ends_with(".svm") || name.ends_with(".libsvm"))
    return Format::kLibsvm;
  return LooksLikeLibsvm(head) ? Format::kLibsvm : Format::kCsv;
}

}  // namespace

void TableBatch::Clear() {
  rows = 0;
  floats.clear();
  doubles.clear();
  row_starts.clear();
  columns.clear();
  times.clear();
  unix_nanos.clear();
  stalled = false;
}

bool TableBatch::Full() const {
  const size_t bytes =
      4 * (floats.size() + columns.size()) + 8 * doubles.size();
  return rows >= 1024 || bytes >= (rows < 8 ? 12 << 20 : 900 << 10);
}

const std::vector<std::string>& TableReader::names() const {
  static const std::vector<std::string> kNone;
  return kNone;
}

absl::StatusOr<std::unique_ptr<TableReader>> OpenTable(const InputFile& file,
                                                       ReadOptions& options) {
  ASSIGN_OR_RETURN(auto bytes, ByteReader::Open(file));
  RETURN_IF_ERROR(RefuseOtherFormats(bytes->head()));
  const Format format = options.format == Format::kAuto
                            ? DetectFormat(file.path(), bytes->head())
                            : options.format;
  if (format == Format::kCsv) return OpenCsv(std::move(bytes), options);
  if (!options.ignore.empty()) {
    return absl::InvalidArgumentError("--ignore applies only to CSV-like text");
  }
  if (format == Format::kNpy) return OpenNpy(file, std::move(bytes));
  return OpenLibsvm(file, std::move(bytes), options);
}

}  // namespace sketchd::input
