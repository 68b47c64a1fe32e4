// A backup is a folder with an export of each stream, and an index.

#include <filesystem>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/whole_file.h"
#include "client/common/small_file.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/common/wire.h"

namespace sketchd::cli {
namespace {

namespace fs = std::filesystem;

constexpr char kIndex[] = "streams.txt";

// No stream's name has a percent sign.
std::string FileOf(const fs::path& folder, const std::string& stream) {
  return folder / (absl::StrReplaceAll(stream, {{"/", "%"}}) + ".sketch");
}

std::string IndexLine(const v1::Stream& stream) {
  return absl::StrCat(stream.name(), " ", absl::Hex(stream.lineage()));
}

std::string IndexHeading(size_t streams) {
  return absl::StrCat("sketchd backup 1: ", streams, " streams");
}

absl::Status FolderError(const fs::path& folder, const std::string& cause) {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot write ", Quoted(folder.string()), ": ", cause));
}

// Whether the fault lies with one stream, so that the others are worth trying.
bool IsOfOneStream(const absl::Status& status) {
  return !absl::IsPermissionDenied(status) && HasCause(status);
}

absl::StatusOr<std::vector<std::string>> ReadIndex(const fs::path& folder) {
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(folder / kIndex));
  std::vector<std::string> lines =
      absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipEmpty());
  if (lines.empty() || lines[0] != IndexHeading(lines.size() - 1) ||
      text.back() != '\n') {
    return absl::DataLossError(
        absl::StrCat(Quoted((folder / kIndex).string()),
                     " is damaged or from a newer sketchctl; single streams "
                     "can still be restored with import"));
  }
  lines.erase(lines.begin());
  return lines;
}

// The stream that has the name may be damaged, or a new one that remote write
// made before the restore.
absl::Status CheckIsSame(const Client& client, const std::string& name,
                         const std::string& line) {
  ASSIGN_OR_RETURN(const v1::Stream present, client.GetStream(name));
  if (IndexLine(present) == line) return absl::OkStatus();
  const absl::Status taken = absl::AlreadyExistsError(
      "the server has another stream of this name; stop what sends to it, "
      "delete it, and restore again");
  return WithContext(taken, absl::StrCat(AboutStream(name), taken.message()));
}

absl::Status Incomplete(size_t failures, const char* verb) {
  return failures == 0
             ? absl::OkStatus()
             : absl::DataLossError(absl::StrCat(Counted(failures, "stream"),
                                                " could not be ", verb));
}

}  // namespace

absl::Status Backup(const Client& client, const Arguments& arguments) {
  std::error_code error;
  const fs::path target = arguments.file;
  if (fs::exists(target, error) &&
      (!fs::is_directory(target, error) || !fs::is_empty(target, error)))
    return FolderError(target,
                       "it exists already; a backup takes a new folder");
  ASSIGN_OR_RETURN(const std::vector<v1::Stream> streams,
                   client.ListStreams(arguments.name_prefix));
  // An empty folder may be a mount point, so it is filled in place. Without its
  // index, which comes last, it is no backup.
  if (fs::create_directories(target, error))
    fs::permissions(target, fs::perms::owner_all, error);
  if (error) return FolderError(target, error.message());

  std::vector<std::string> saved;
  size_t failures = 0;
  for (const v1::Stream& stream : streams) {
    if (stream.ephemeral()) continue;
    absl::Status status = WriteWholeFile(
        FileOf(target, stream.name()),
        [&](std::ostream& out) { return client.Export(stream.name(), out); });
    if (status.ok()) saved.push_back(IndexLine(stream));
    if (status.ok() || absl::IsNotFound(status))
      continue;  // Deleted meanwhile.
    if (!IsOfOneStream(status)) return status;
    Say(absl::StrCat("warning: ", status.message()));
    ++failures;
  }
  if (!Sync(target)) return FolderError(target, "it cannot be synced");
  RETURN_IF_ERROR(WriteWholeFile(target / kIndex, [&](std::ostream& out) {
    out << IndexHeading(saved.size()) << '\n';
    for (const std::string& line : saved) out << line << '\n';
    return absl::OkStatus();
  }));
  if (!Sync(target) || !Sync(target / ".."))
    return FolderError(target, "it cannot be synced");
  Say(absl::StrCat("backed up ", Counted(saved.size(), "stream"), " to ",
                   arguments.file));
  return Incomplete(failures, "backed up");
}

absl::Status Restore(const Client& client, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const std::vector<std::string> lines,
                   ReadIndex(arguments.file));
  size_t restored = 0;
  size_t present = 0;
  size_t failures = 0;
  for (const std::string& line : lines) {
    const std::string name = line.substr(0, line.find(' '));
    if (!name.starts_with(arguments.name_prefix)) continue;
    const auto in = OpenToRead(FileOf(arguments.file, name));
    absl::Status status =
        in.ok() ? client.Import(name, **in).status() : in.status();
    const bool taken = absl::IsAlreadyExists(status);
    if (taken) status = CheckIsSame(client, name, line);
    if (status.ok()) {
      ++(taken ? present : restored);
      continue;
    }
    if (in.ok() && !IsOfOneStream(status)) return status;
    Say(absl::StrCat("warning: ", status.message()));
    ++failures;
  }
  Say(absl::StrCat("restored ", Counted(restored, "stream"),
                   present > 0 ? absl::StrCat("; left ", Grouped(present),
                                              " that the server has already")
                               : ""));
  return Incomplete(failures, "restored");
}

}  // namespace sketchd::cli
