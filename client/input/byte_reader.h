#ifndef SKETCHD_CLIENT_INPUT_BYTE_READER_H_
#define SKETCHD_CLIENT_INPUT_BYTE_READER_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/input/input_file.h"

namespace sketchd::input {

// One pass over a file's bytes, expanded if they are gzip.
class ByteReader {
 public:
  // `file` must outlive the reader.
  static absl::StatusOr<std::unique_ptr<ByteReader>> Open(
      const InputFile& file);
  ~ByteReader();

  // The first bytes: a few thousand, unless the file ends or goes idle sooner.
  // They are still to be read. Valid until the first Read.
  std::string_view head() const { return head_; }

  // Reads at least a byte, or 0 at the end.
  absl::StatusOr<size_t> Read(std::span<char> out);

  // Reads until `out` is full or the file ends.
  absl::StatusOr<size_t> ReadFully(std::span<char> out);

  // Whether it is a file on a disk and not compressed. Only then can it Skip.
  bool plain() const { return file_.size() && inflater_ == nullptr; }
  void Skip(uint64_t count);

  bool Idle() const;

  // How much of the file has been read, from 0 to 1; 0 if that is not known.
  double progress() const;

 private:
  struct Inflater;

  explicit ByteReader(const InputFile& file);
  absl::Status FillHead();
  absl::StatusOr<size_t> ReadFile(std::span<char> out);
  absl::StatusOr<size_t> Inflate(std::span<char> out);

  const InputFile& file_;
  uint64_t offset_ = 0;
  std::string head_;
  std::unique_ptr<Inflater> inflater_;
};

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_BYTE_READER_H_
