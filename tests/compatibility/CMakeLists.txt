# Programs written against released versions of the library. Add to them, but never change them.
foreach(source client_api examples/live_fleet examples/push_and_score)
  cmake_path(GET source FILENAME name)
  add_executable(released_${name} ${source}.cc)
  target_link_libraries(released_${name} PRIVATE sketchd::client)
endforeach()
