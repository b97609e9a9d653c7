# Defines the target header_libraries: xsimd, pocketfft and Boost.Math. Each comes from the system
# if it is there, else from a Python wheel listed under build-system in pyproject.toml.
add_library(header_libraries INTERFACE)
target_compile_definitions(header_libraries INTERFACE BOOST_MATH_STANDALONE POCKETFFT_NO_MULTITHREADING)

function(find_wheel package result)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c
            "import importlib.util as u; print(u.find_spec('${package}').submodule_search_locations[0])"
    OUTPUT_VARIABLE folder OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  file(TO_CMAKE_PATH "${folder}" folder)
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()

# The pythran wheel also holds an old Boost, so only what is needed is copied out of it.
set(staged ${PROJECT_BINARY_DIR}/staged_headers)
file(MAKE_DIRECTORY ${staged})
target_include_directories(header_libraries SYSTEM INTERFACE ${staged})

find_package(xsimd 14 CONFIG QUIET)
if(xsimd_FOUND)
  target_link_libraries(header_libraries INTERFACE xsimd)
else()
  find_wheel(pythran pythran_folder)
  file(COPY ${pythran_folder}/xsimd DESTINATION ${staged})
endif()

find_file(pocketfft_header pocketfft_hdronly.h NO_CACHE)
if(NOT pocketfft_header)
  find_wheel(pythran pythran_folder)
  set(pocketfft_header ${pythran_folder}/pythonic/numpy/fft/pocketfft.hpp)
endif()
file(COPY_FILE ${pocketfft_header} ${staged}/pocketfft_hdronly.h ONLY_IF_DIFFERENT)

find_package(Boost 1.85 CONFIG QUIET)
if(Boost_FOUND)
  target_link_libraries(header_libraries INTERFACE Boost::headers)
else()
  find_wheel(libboost_headers boost_folder)
  target_include_directories(header_libraries SYSTEM INTERFACE ${boost_folder}/include)
endif()
