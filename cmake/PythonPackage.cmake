# The Python package, the command, the GRC definitions, the examples and the manual.

if(PYTHON_EXECUTABLE)  # the spelling that GNU Radio modules use
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
elseif(NOT Python_EXECUTABLE)
    execute_process(COMMAND sh ${CMAKE_CURRENT_LIST_DIR}/find-python
        OUTPUT_VARIABLE Python_EXECUTABLE OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

set(GR_PYTHON_DIR "" CACHE STRING "Where Python packages go, under the prefix. Empty: where this Python looks")
if(SKBUILD)
    set(site_dir .)
    set(share_dir ${SKBUILD_DATA_DIR}/share)
else()
    set(share_dir share)
    set(site_dir ${GR_PYTHON_DIR})
    if(NOT site_dir)
        execute_process(COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX}
            OUTPUT_VARIABLE site_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
    elseif(IS_ABSOLUTE ${site_dir})
        file(RELATIVE_PATH site_dir ${CMAKE_INSTALL_PREFIX} ${site_dir})
    endif()
endif()
set(URGLQ_PACKAGE_DIR ${site_dir}/gnuradio/urglq)

# The build tree links to the sources, so that an edit needs no rebuild.
set(URGLQ_BUILD_PACKAGE ${PROJECT_BINARY_DIR}/python/gnuradio/urglq)
file(MAKE_DIRECTORY ${URGLQ_BUILD_PACKAGE} ${PROJECT_BINARY_DIR}/share/gnuradio/grc)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks SYMBOLIC)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/python/urglq python/urglq/*.py python/urglq/*/__init__.py)
foreach(entry ${entries})
    string(REGEX REPLACE "/.*" "" entry ${entry})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/python/urglq/${entry} ${URGLQ_BUILD_PACKAGE}/${entry} SYMBOLIC)
endforeach()

note_new_folders(bin ${URGLQ_PACKAGE_DIR} share/gnuradio/grc/blocks share/gnuradio/examples/urglq share/doc/gr-urglq)
install(DIRECTORY python/urglq/ DESTINATION ${URGLQ_PACKAGE_DIR}
    FILES_MATCHING PATTERN *.py PATTERN py.typed PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${share_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
install(DIRECTORY examples/ DESTINATION ${share_dir}/gnuradio/examples/urglq
    FILES_MATCHING PATTERN *.grc PATTERN *.cc PATTERN CMakeLists.txt PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
    configure_file(apps/urglq.in ${PROJECT_BINARY_DIR}/apps/urglq @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/urglq DESTINATION bin)
    install(FILES README.md CHANGELOG.md DESTINATION share/doc/gr-urglq)
    install(DIRECTORY docs DESTINATION share/doc/gr-urglq)
endif()

# Call after every other install rule.
function(print_variables_after_install)
    install(CODE "
        if(\"\$ENV{DESTDIR}\" STREQUAL \"\" AND NOT CMAKE_INSTALL_PREFIX MATCHES \"^/usr(/local)?/?$\")
            get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}\" ABSOLUTE)
            message(STATUS \"For the shell, Python and GRC to find gr-urglq, set:\")
            execute_process(COMMAND \"${Python_EXECUTABLE}\" -B \"\${prefix}/bin/urglq\" env)
        endif()")
endfunction()
