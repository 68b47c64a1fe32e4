#include "client/input/byte_reader.h"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <utility>

#include "client/common/status_macros.h"

namespace sketchd::input {

struct ByteReader::Inflater {
  explicit Inflater(std::string first) : input(std::move(first)) {
    constexpr int kGzipWindow = 15 + 16;
    inflateInit2(&stream, kGzipWindow);
    Offer(input.size());
  }
  ~Inflater() { inflateEnd(&stream); }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;

  void Offer(size_t count) {
    stream.next_in = reinterpret_cast<Bytef*>(input.data());
    stream.avail_in = count;
  }

  z_stream stream = {};
  std::string input;
  bool within_member = true;
};

ByteReader::ByteReader(const InputFile& file) : file_(file) {}

ByteReader::~ByteReader() = default;

absl::StatusOr<std::unique_ptr<ByteReader>> ByteReader::Open(
    const InputFile& file) {
  std::unique_ptr<ByteReader> reader(new ByteReader(file));
  RETURN_IF_ERROR(reader->FillHead());
  if (reader->head_.starts_with("\x1f\x8b")) {
    reader->inflater_ =
        std::make_unique<Inflater>(std::exchange(reader->head_, ""));
    RETURN_IF_ERROR(reader->FillHead());
  }
  return reader;
}

absl::Status ByteReader::FillHead() {
  constexpr size_t kMin = 6;  // Enough to tell every format by its mark.
  std::array<char, 4096> piece{};
  while (head_.size() < kMin ||
         (head_.size() < piece.size() && !file_.Idle())) {
    ASSIGN_OR_RETURN(const size_t count,
                     inflater_ ? Inflate(piece) : ReadFile(piece));
    if (count == 0) break;
    head_.append(piece.data(), count);
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> ByteReader::Read(std::span<char> out) {
  if (head_.empty()) return inflater_ ? Inflate(out) : ReadFile(out);
  const size_t count = head_.copy(out.data(), out.size());
  head_.erase(0, count);
  return count;
}

absl::StatusOr<size_t> ByteReader::ReadFully(std::span<char> out) {
  size_t done = 0;
  while (done < out.size()) {
    ASSIGN_OR_RETURN(const size_t count, Read(out.subspan(done)));
    if (count == 0) break;
    done += count;
  }
  return done;
}

void ByteReader::Skip(uint64_t count) {
  const uint64_t held = std::min<uint64_t>(count, head_.size());
  head_.erase(0, held);
  offset_ += count - held;
}

absl::StatusOr<size_t> ByteReader::ReadFile(std::span<char> out) {
  ASSIGN_OR_RETURN(const size_t count, file_.Read(offset_, out));
  offset_ += count;
  return count;
}

absl::StatusOr<size_t> ByteReader::Inflate(std::span<char> out) {
  z_stream& stream = inflater_->stream;
  const size_t wanted = std::min<size_t>(out.size(), 1 << 30);
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = wanted;
  while (true) {
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR) {
      return absl::DataLossError("its gzip data is damaged");
    }
    if (result != Z_BUF_ERROR) inflater_->within_member = result == Z_OK;
    if (result == Z_STREAM_END)
      inflateReset(&stream);  // Another member may follow.
    if (stream.avail_out < wanted) return wanted - stream.avail_out;
    if (stream.avail_in > 0) continue;
    inflater_->input.resize(1 << 16);
    ASSIGN_OR_RETURN(const size_t count, ReadFile(inflater_->input));
    if (count == 0 && inflater_->within_member)
      return absl::DataLossError("its gzip data is cut short");
    if (count == 0) return 0;
    inflater_->Offer(count);
  }
}

bool ByteReader::Idle() const {
  return head_.empty() &&
         (inflater_ == nullptr || inflater_->stream.avail_in == 0) &&
         file_.Idle();
}

double ByteReader::progress() const {
  const uint64_t size = file_.size().value_or(0);
  return size == 0 ? 0
                   : static_cast<double>(offset_) / static_cast<double>(size);
}

}  // namespace sketchd::input
