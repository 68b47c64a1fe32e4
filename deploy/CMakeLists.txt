# What `cmake --install` and CPack deliver: the programs, and the client library.

include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/sketchd)
write_basic_package_version_file(sketchdConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
install(TARGETS sketchd_client sketchd_proto EXPORT sketchdTargets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT sketchdTargets NAMESPACE sketchd:: DESTINATION ${config_dir})
install(FILES sketchdConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/sketchdConfigVersion.cmake
        DESTINATION ${config_dir})
install(DIRECTORY ../client/include/sketchd ../proto/sketchd ${PROJECT_BINARY_DIR}/proto/sketchd
        TYPE INCLUDE FILES_MATCHING PATTERN *.h PATTERN *.proto)

if(NOT SKETCHD_BUILD_SERVER)
  return()
endif()

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME programs)
install(TARGETS sketchd sketchctl)
install(FILES ../README.md TYPE DOC)
install(DIRECTORY ../docs TYPE DOC)
install(DIRECTORY haproxy prometheus DESTINATION ${CMAKE_INSTALL_DOCDIR}/deploy)

# These name fixed paths, so only the package has them.
install(FILES systemd/sketchd.service DESTINATION /lib/systemd/system
        COMPONENT service EXCLUDE_FROM_ALL)
install(FILES systemd/sketchd.conf DESTINATION /etc/sketchd COMPONENT service EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The sketchd project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "anomaly detection for metric streams")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_SERVER_PACKAGE_NAME sketchd)
set(CPACK_DEBIAN_SERVER_DESCRIPTION "The server, and its command line sketchctl.")
set(CPACK_DEBIAN_SERVER_PACKAGE_SECTION net)
set(CPACK_DEBIAN_SERVER_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_SERVER_PACKAGE_DEPENDS "libopenblas0-pthread, passwd")
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA conffiles postinst prerm)
list(TRANSFORM CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_NAME libsketchd-dev)
set(CPACK_DEBIAN_LIBRARY_DESCRIPTION "The C++ client library and the proto files.")
set(CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS "libabsl-dev, libgrpc++-dev, libprotobuf-dev, pkgconf")
set(CPACK_COMPONENTS_ALL library programs service)
include(CPack)
cpack_add_component(programs GROUP server)
cpack_add_component(service GROUP server)
